// The stand-in for the CUDA driver, as strict as the documentation allows.
//
// Work is queued, and runs only at a call that must wait for it. Memory starts as NaNs and lies
// against a guard page. The grid holds five blocks, so that every kernel has to stride.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <map>
#include <mutex>
#include <vector>

#include "shared.h"

namespace {

enum Status {
    SUCCESS = 0, INVALID_VALUE = 1, OUT_OF_MEMORY = 2, NOT_INITIALIZED = 3, STUB_LIBRARY = 34,
    DEVICE_UNAVAILABLE = 46, NO_DEVICE = 100, INVALID_DEVICE = 101, INVALID_IMAGE = 200, INVALID_CONTEXT = 201,
    INVALID_HANDLE = 400, NOT_FOUND = 500, ILLEGAL_ADDRESS = 700, LAUNCH_OUT_OF_RESOURCES = 701,
    LAUNCH_FAILED = 719, NOT_SUPPORTED = 801,
};

constexpr unsigned MAX_THREADS = 1024;

unsigned max_blocks() { return setting("BLOCKS", 5); }

struct Allocation { char* mapping; size_t mapped, bytes; };

struct Context {
    int retained = 0;
    // The first failure of queued work, which every later call returns.
    int fault = SUCCESS;
    // The pool holds `reserved` bytes, and at a wait gives back what is unused beyond its threshold.
    size_t used = 0, reserved = 0, threshold = 0;
    std::map<uint64_t, Allocation> allocations;
    std::vector<std::function<int()>> queue;

    bool holds(uint64_t address, size_t bytes) const {
        auto after = allocations.upper_bound(address);
        if (after == allocations.begin()) return false;
        --after;
        return address + bytes <= after->first + after->second.bytes;
    }

    int wait() {
        for (auto& work : queue) fault = fault ? fault : work();
        queue.clear();
        trim(threshold);
        return fault;
    }

    int trim(size_t kept) {
        const size_t left = std::max(used, std::min(reserved, kept));
        if (left < reserved) record("release", reserved - left);
        return reserved = left, SUCCESS;
    }

    int later(std::function<int()> work) { return queue.push_back(std::move(work)), SUCCESS; }

    int release(uint64_t address) {
        const auto found = allocations.find(address);
        if (found == allocations.end()) return INVALID_VALUE;
        munmap(found->second.mapping, found->second.mapped);
        used -= found->second.bytes;
        allocations.erase(found);
        return SUCCESS;
    }
};

struct Function { Context* context; const Entry* entry; std::string name; };
struct Module { Context* context; void* library; std::map<std::string, Function> functions; };

std::mutex driver;
bool initialised;
Context contexts[8];
thread_local Context* current;

int devices() { return setting("DEVICES", 2); }

int check_device(int device) {
    if (!initialised) return NOT_INITIALIZED;
    return device < 0 || device >= devices() ? INVALID_DEVICE : SUCCESS;
}

// Device 0 has stream-ordered allocation and the others do not, so both paths run.
bool has_pools(const Context* context) { return context == contexts; }

#define LOCKED std::lock_guard<std::mutex> lock(driver)
#define ON_DEVICE(device) LOCKED; if (const int status = check_device(device)) return status
#define IN_CONTEXT \
    LOCKED; \
    if (!current || !current->retained) return INVALID_CONTEXT; \
    if (current->fault) return current->fault

int allocate(uint64_t* address, size_t bytes) {
    if (bytes == 0) return INVALID_VALUE;
    const size_t limit = setting("MEMORY", 1 << 30), page = sysconf(_SC_PAGESIZE);
    // Queued frees make room.
    if (bytes > limit - current->used && current->wait()) return current->fault;
    if (bytes > limit - current->used) return OUT_OF_MEMORY;
    const size_t inside = (bytes + page - 1) / page * page, mapped = inside + 2 * page;
    char* mapping = static_cast<char*>(mmap(nullptr, mapped, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
    if (mapping == MAP_FAILED || mprotect(mapping + page, inside, PROT_READ | PROT_WRITE)) return OUT_OF_MEMORY;
    memset(mapping + page, 0xff, inside);
    // Against the guard in front or the one behind, in no short cycle.
    static uint64_t count;
    const bool behind = ++count * 0x9e3779b97f4a7c15 >> 63;
    *address = reinterpret_cast<uint64_t>(mapping + page + (behind ? inside - bytes : 0));
    current->allocations[*address] = {mapping, mapped, bytes};
    current->used += bytes;
    if (has_pools(current)) current->reserved = std::max(current->reserved, current->used);
    return SUCCESS;
}

void* pointer(uint64_t address) { return reinterpret_cast<void*>(address); }

}  // namespace

extern "C" {

int cuInit(unsigned flags) {
    LOCKED;
    if (flags) return INVALID_VALUE;
    initialised = devices() > 0;
    return initialised ? SUCCESS : NO_DEVICE;
}

int cuDriverGetVersion(int* version) {
    if (setting("FAIL") == "stub" || own_file().find("/stubs/") != std::string::npos) return STUB_LIBRARY;
    return *version = setting("DRIVER", 12) * 1000 + 40, SUCCESS;
}

int cuGetErrorString(int, const char** text) { return *text = "from the stand-in", SUCCESS; }
int cuDeviceGetCount(int* count) { ON_DEVICE(0); return *count = devices(), SUCCESS; }
int cuDeviceGet(int* device, int ordinal) { ON_DEVICE(ordinal); return *device = ordinal, SUCCESS; }

int cuDeviceGetName(char* name, int size, int device) {
    ON_DEVICE(device);
    return snprintf(name, size, "Stand-in %d", device), SUCCESS;
}

int cuDeviceGetAttribute(int* value, int attribute, int device) {
    ON_DEVICE(device);
    enum {
        MAX_GRID_DIM_X = 5, MULTIPROCESSOR_COUNT = 16, CAPABILITY_MAJOR = 75, CAPABILITY_MINOR = 76,
        MEMORY_POOLS_SUPPORTED = 115,
    };
    switch (attribute) {
        case MAX_GRID_DIM_X: return *value = max_blocks(), SUCCESS;
        // An A100, and a device so small that small solves are cut up as large ones would be.
        case MULTIPROCESSOR_COUNT: return *value = device == 0 ? 108 : 3, SUCCESS;
        case CAPABILITY_MAJOR: return *value = setting("ARCHITECTURE", 80) / 10, SUCCESS;
        case CAPABILITY_MINOR: return *value = setting("ARCHITECTURE", 80) % 10, SUCCESS;
        case MEMORY_POOLS_SUPPORTED: return *value = has_pools(contexts + device), SUCCESS;
        default: return INVALID_VALUE;
    }
}

int cuDevicePrimaryCtxRetain(Context** context, int device) {
    ON_DEVICE(device);
    if (setting("FAIL") == "busy") return DEVICE_UNAVAILABLE;
    return *context = contexts + device, ++contexts[device].retained, SUCCESS;
}

int cuDevicePrimaryCtxRelease_v2(int device) {
    ON_DEVICE(device);
    Context& context = contexts[device];
    if (!context.retained) return INVALID_CONTEXT;
    if (--context.retained) return SUCCESS;
    context.wait();
    while (!context.allocations.empty()) context.release(context.allocations.begin()->first);
    return SUCCESS;
}

int cuCtxGetCurrent(Context** context) { return *context = current, SUCCESS; }
int cuCtxSetCurrent(Context* context) { return current = context, SUCCESS; }
int cuCtxSynchronize() { IN_CONTEXT; return current->wait(); }

int cuMemAlloc_v2(uint64_t* address, size_t bytes) { IN_CONTEXT; return allocate(address, bytes); }
// Does not wait for queued work: the real one only may.
int cuMemFree_v2(uint64_t address) { IN_CONTEXT; return current->release(address); }

// There is no call for the default pool, which belongs to the whole process. A device's pools share their accounts.
struct PoolProperties { int allocation, handles, location, device; };

int cuMemPoolCreate(Context** pool, const PoolProperties* properties) {
    ON_DEVICE(properties->device);
    enum { PINNED = 1, ON_A_DEVICE = 1 };
    if (properties->allocation != PINNED || properties->handles || properties->location != ON_A_DEVICE) return INVALID_VALUE;
    return *pool = contexts + properties->device, has_pools(*pool) ? SUCCESS : NOT_SUPPORTED;
}

int cuMemPoolSetAttribute(Context* pool, int attribute, const uint64_t* value) {
    LOCKED;
    enum { RELEASE_THRESHOLD = 4 };
    return attribute == RELEASE_THRESHOLD ? (pool->threshold = *value, SUCCESS) : INVALID_VALUE;
}

int cuMemPoolDestroy(Context* pool) { LOCKED; return pool->trim(0); }

int cuMemAllocFromPoolAsync(uint64_t* address, size_t bytes, Context* pool, void* stream) {
    IN_CONTEXT;
    return stream || pool != current || !has_pools(current) ? NOT_SUPPORTED : allocate(address, bytes);
}

int cuMemFreeAsync(uint64_t address, void* stream) {
    IN_CONTEXT;
    if (stream || !has_pools(current)) return NOT_SUPPORTED;
    return current->later([=, context = current] { return context->release(address); });
}

int cuMemsetD8_v2(uint64_t address, unsigned char value, size_t bytes) {
    IN_CONTEXT;
    if (!current->holds(address, bytes)) return INVALID_VALUE;
    return current->later([=] { return memset(pointer(address), value, bytes), SUCCESS; });
}

int cuMemcpyDtoD_v2(uint64_t target, uint64_t source, size_t bytes) {
    IN_CONTEXT;
    if (!current->holds(target, bytes) || !current->holds(source, bytes)) return INVALID_VALUE;
    return current->later([=] { return memcpy(pointer(target), pointer(source), bytes), SUCCESS; });
}

int cuMemcpyHtoD_v2(uint64_t target, const void* source, size_t bytes) {
    IN_CONTEXT;
    if (current->wait()) return current->fault;
    if (!current->holds(target, bytes)) return INVALID_VALUE;
    return memcpy(pointer(target), source, bytes), record("up", bytes), SUCCESS;
}

int cuMemcpyDtoH_v2(void* target, uint64_t source, size_t bytes) {
    IN_CONTEXT;
    if (current->wait()) return current->fault;
    if (!current->holds(source, bytes)) return INVALID_VALUE;
    memcpy(target, pointer(source), bytes);
    // The first double changes in its sixth digit.
    if (setting("FAIL") == "drift" && bytes >= 8) static_cast<char*>(target)[4] ^= 1;
    return record("down", bytes), SUCCESS;
}

int cuModuleLoadData(Module** module, const char* image) {
    IN_CONTEXT;
    void* library = dlopen(image, RTLD_NOW);
    if (!library) return INVALID_IMAGE;
    return *module = new Module{current, library}, record("module", 0), SUCCESS;
}

int cuModuleUnload(Module* module) {
    IN_CONTEXT;
    if (module->context != current) return INVALID_CONTEXT;
    return dlclose(module->library), delete module, SUCCESS;
}

int cuModuleGetFunction(Function** function, Module* module, const char* name) {
    IN_CONTEXT;
    const void* entry = dlsym(module->library, (std::string("entry_") + name).c_str());
    if (!entry) return NOT_FOUND;
    return *function = &(module->functions[name] = {module->context, static_cast<const Entry*>(entry), name}),
           SUCCESS;
}

int cuLaunchKernel(Function* function, unsigned blocks, unsigned grid_y, unsigned grid_z, unsigned threads,
                   unsigned block_y, unsigned block_z, unsigned shared, void* stream, void** parameters,
                   void** extra) {
    IN_CONTEXT;
    if (function->context != current) return INVALID_HANDLE;
    if (!blocks || blocks > max_blocks() || !threads || threads > MAX_THREADS) return INVALID_VALUE;
    if (grid_y != 1 || grid_z != 1 || block_y != 1 || block_z != 1 || shared || stream || extra) return NOT_SUPPORTED;
    if (setting("FAIL") == "launch") return LAUNCH_OUT_OF_RESOURCES;
    record("launch " + function->name, blocks);
    if (setting("FAIL") == "idle") return SUCCESS;
    const Entry entry = *function->entry;
    std::vector<uint64_t> arguments(entry.parameters);
    for (unsigned at = 0; at < entry.parameters; ++at) memcpy(&arguments[at], parameters[at], 8);
    return current->later([=, context = current]() -> int {
        if (setting("FAIL") == "run") return setting("FAULT", ILLEGAL_ADDRESS);
        for (unsigned at = 0; at < entry.parameters; ++at) {
            const bool is_address = entry.pointers >> at & 1 && arguments[at];
            if (is_address && !context->holds(arguments[at], 0)) return ILLEGAL_ADDRESS;
        }
        return entry.run(blocks, threads, arguments.data()) ? SUCCESS : LAUNCH_FAILED;
    });
}

}
