//! Where NVRTC may be installed.

use std::env;
use std::path::{Path, PathBuf};

use super::library::Library;

/// Names the one library to use, in place of the search.
const CHOICE: &str = "KRON_CUDA_NVRTC";

const NAMES: &[&str] = if cfg!(windows) {
    &["nvrtc64_130_0.dll", "nvrtc64_120_0.dll"]
} else {
    &["libnvrtc.so.13", "libnvrtc.so.12", "libnvrtc.so"]
};

/// Where a toolkit, a conda environment or one of NVIDIA's wheels keeps its libraries.
const LIBRARY_FOLDERS: &[&str] =
    if cfg!(windows) { &["bin", "bin/x64", "bin/x86_64"] } else { &["lib64", "lib"] };

/// The wheels of CUDA 13 and of CUDA 12, under `site-packages`.
const WHEELS: [&str; 2] = ["nvidia/cu13", "nvidia/cuda_nvrtc"];

/// Every library that may be NVRTC: first what the system's loader finds, then toolkits, then wheels.
pub(super) fn libraries() -> Vec<Library> {
    if let Some(choice) = variable(CHOICE) {
        return open(&choice).into_iter().collect();
    }
    let toolkits = ["CUDA_PATH", "CUDA_HOME", "CONDA_PREFIX"].into_iter().filter_map(variable);
    let toolkits = toolkits.chain(cfg!(unix).then(|| "/usr/local/cuda".into()));
    let wheels = package_folders().flat_map(|packages| WHEELS.map(|wheel| packages.join(wheel)));
    let folders = toolkits.chain(wheels).flat_map(|root| LIBRARY_FOLDERS.iter().map(move |to| root.join(to)));
    let files = folders.flat_map(|folder| NAMES.iter().map(move |name| folder.join(name)));
    let by_name = NAMES.iter().map(PathBuf::from);
    by_name.chain(files.filter(|file| file.is_file())).filter_map(|file| open(&file)).collect()
}

/// NVRTC asks the loader for its builtins by name, which finds them outside its path only if they are loaded.
fn open(file: &Path) -> Option<Library> {
    for builtins in file.parent().into_iter().flat_map(|folder| entries(folder, "nvrtc-builtins")) {
        Library::open(builtins);
    }
    Library::open(file)
}

/// Where pip installs: for the active environment, the running program, each Python on the `PATH`, and the user.
fn package_folders() -> impl Iterator<Item = PathBuf> {
    let pythons =
        list("PATH").filter(|folder| ["python3", "python.exe"].iter().any(|name| folder.join(name).exists()));
    let program = env::current_exe().ok().and_then(|program| program.parent().map(Path::to_owned));
    // Windows keeps python.exe in the prefix itself, and others keep it one folder down.
    let around = program.into_iter().chain(pythons).flat_map(|folder| [folder.join(".."), folder]);
    let prefixes = ["VIRTUAL_ENV", "CONDA_PREFIX"].into_iter().filter_map(variable).chain(around);
    let prefixes = prefixes.chain(env::home_dir().map(|home| home.join(".local")));
    let libraries =
        prefixes.flat_map(|prefix| entries(&prefix.join("lib"), "python3").chain([prefix.join("Lib")]));
    let installed = libraries.flat_map(|folder| ["site-packages", "dist-packages"].map(|to| folder.join(to)));
    list("PYTHONPATH").chain(installed)
}

fn variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The absolute folders in a list such as `PATH`. Code is not loaded from wherever the user happens to be.
pub(super) fn list(name: &str) -> impl Iterator<Item = PathBuf> + use<> {
    let folders: Vec<_> = env::split_paths(&env::var_os(name).unwrap_or_default()).collect();
    folders.into_iter().filter(|folder| folder.is_absolute())
}

/// What `folder` holds with `part` in its name.
fn entries(folder: &Path, part: &'static str) -> impl Iterator<Item = PathBuf> + use<> {
    let all = folder.read_dir().into_iter().flatten().flatten();
    all.filter(move |entry| entry.file_name().to_string_lossy().contains(part)).map(|entry| entry.path())
}
