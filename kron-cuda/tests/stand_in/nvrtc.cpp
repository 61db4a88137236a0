// The stand-in for NVRTC. It builds the source that it is given with g++, and the "image" is the
// path of the resulting library, which is kept for the next test.
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <fstream>
#include <sstream>

#include "shared.h"

namespace {

enum Status { SUCCESS = 0, INVALID_OPTION = 5, COMPILATION = 6 };

struct Program {
    std::string source, log, image;
    bool machine_code = false;
};

int major_version() { return setting("NVRTC", own_file().find(".so.13") == std::string::npos ? 12 : 13); }

// NVRTC 13 dropped sm_70.
const int ARCHITECTURES[] = {70, 75, 80, 86, 89, 90};
const int* first_architecture() { return ARCHITECTURES + (major_version() >= 13); }

// An export for each kernel, under the same conditions of the preprocessor.
std::string exports(const std::string& source) {
    std::string lines, line;
    const std::string mark = "KERNEL ";
    for (std::istringstream stream(source); std::getline(stream, line);) {
        const auto starts = [&](const std::string& prefix) { return line.rfind(prefix, 0) == 0; };
        if (starts("#if") || starts("#el") || starts("#endif")) lines += line + "\n";
        if (starts(mark)) lines += "EXPORT(" + line.substr(mark.size(), line.find('(') - mark.size()) + ")\n";
    }
    return lines;
}

bool build(Program& program, const std::string& flags) {
    const std::string name = std::to_string(std::hash<std::string>()(flags + program.source));
    const std::string stem = setting("FOLDER") + "/" + name;
    program.image = stem + ".so";
    const int lock = open((stem + ".lock").c_str(), O_CREAT | O_RDWR | O_CLOEXEC, 0644);
    flock(lock, LOCK_EX);
    bool built = access(program.image.c_str(), F_OK) == 0;
    if (!built) {
        std::ofstream(stem + ".cpp") << "#include \"device.h\"\n" << program.source << exports(program.source);
        // -Wconversion refuses an index that silently loses its upper half.
        const std::string command =
            "cd \"$KRON_STAND_IN_FOLDER\" && g++ -O2 -shared -fPIC -fno-gnu-unique -Wl,-Bsymbolic "
            "-U_FORTIFY_SOURCE -fcf-protection=none -Werror=conversion" + flags + " " + name + ".cpp -o " +
            name + ".new 2>" + name + ".log && mv " + name + ".new " + name + ".so";
        built = system(command.c_str()) == 0;
        program.log = (std::ostringstream() << std::ifstream(stem + ".log").rdbuf()).str();
    }
    close(lock);
    return built;
}

int size_of(const std::string& text, size_t* size) { return *size = text.size() + 1, SUCCESS; }
int copy_of(const std::string& text, char* out) { return strcpy(out, text.c_str()), SUCCESS; }

}  // namespace

extern "C" {

// Newer than any real one that a search may also find.
int nvrtcVersion(int* major, int* minor) { return *major = major_version(), *minor = 99, SUCCESS; }
int nvrtcGetNumSupportedArchs(int* count) { return *count = std::end(ARCHITECTURES) - first_architecture(), SUCCESS; }
int nvrtcGetSupportedArchs(int* out) { return std::copy(first_architecture(), std::end(ARCHITECTURES), out), SUCCESS; }

int nvrtcCreateProgram(Program** program, const char* source, const char*, int, const char**, const char**) {
    return *program = new Program{source}, SUCCESS;
}

int nvrtcDestroyProgram(Program** program) { return delete *program, *program = nullptr, SUCCESS; }

int nvrtcCompileProgram(Program* program, int count, const char** options) {
    std::string flags;
    for (int at = 0; at < count; ++at) {
        const std::string option = options[at];
        if (option.rfind("--gpu-architecture=", 0) != 0) {
            flags += " " + option;
            continue;
        }
        const int architecture = std::stoi(option.substr(option.find('_') + 1));
        if (!std::count(first_architecture(), std::end(ARCHITECTURES), architecture)) return INVALID_OPTION;
        program->machine_code = option.find("=sm_") != std::string::npos;
    }
    const bool is_broken = setting("FAIL") == "compile" || own_file().find("/broken/") != std::string::npos;
    if (is_broken) program->source += "#error planted\n";
    record("compile", 0);
    return build(*program, flags) ? SUCCESS : COMPILATION;
}

int nvrtcGetProgramLogSize(Program* program, size_t* size) { return size_of(program->log, size); }
int nvrtcGetProgramLog(Program* program, char* out) { return copy_of(program->log, out); }
int nvrtcGetPTXSize(Program* program, size_t* size) { return size_of(program->image, size); }
int nvrtcGetPTX(Program* program, char* out) { return copy_of(program->image, out); }

// A virtual architecture has no cubin.
int nvrtcGetCUBINSize(Program* program, size_t* size) {
    return program->machine_code ? size_of(program->image, size) : (*size = 0, SUCCESS);
}
int nvrtcGetCUBIN(Program* program, char* out) {
    return program->machine_code ? copy_of(program->image, out) : SUCCESS;
}

}
