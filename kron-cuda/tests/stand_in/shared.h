// What the stand-in's driver, compiler and modules agree on.
#pragma once
#include <dlfcn.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string>

// One kernel of a module, exported as `entry_<name>`.
struct Entry {
    unsigned parameters;
    // Bit i is set if parameter i is a pointer.
    unsigned pointers;
    // False if the threads of a block did not all reach the same barrier.
    bool (*run)(unsigned blocks, unsigned threads, const uint64_t* arguments);
};

// The settings that mod.rs lists.
inline std::string setting(const std::string& name) {
    const char* value = getenv(("KRON_STAND_IN_" + name).c_str());
    return value ? value : "";
}

inline long long setting(const std::string& name, long long usual) {
    return setting(name).empty() ? usual : std::stoll(setting(name));
}

// Adds to the log that mod.rs reads.
inline void record(const std::string& event, size_t number) {
    if (FILE* log = fopen(setting("LOG").c_str(), "a")) {
        fprintf(log, "%s %zu\n", event.c_str(), number);
        fclose(log);
    }
}

// The path that this copy of a library was loaded by. It says which installation the copy imitates.
static inline std::string own_file() {
    Dl_info info;
    return dladdr(reinterpret_cast<void*>(own_file), &info) ? info.dli_fname : "";
}
