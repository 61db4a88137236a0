//! A stand-in for the CUDA driver and NVRTC, for tests on Linux with `g++` and no GPU.
//!
//! Include this file with `#[path]`; it needs `tempfile`. The libraries are found through
//! `LD_LIBRARY_PATH`, so they always serve a child process:
//!
//! ```ignore
//! // The body runs in a copy of this test.
//! StandIn::new().run(|stand_in| { fit_on(Cuda::new(0)); let steps = stand_in.take_traffic(); });
//!
//! // Any other program.
//! let stand_in = StandIn::new();
//! Command::new(program).envs(stand_in.environment()).status();
//! let traffic = stand_in.take_traffic();
//! ```

// Each test binary uses a part of this.
#![allow(dead_code)]

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, thread};

use tempfile::TempDir;

const SOURCES: [(&str, &str); 4] = [
    ("shared.h", include_str!("shared.h")),
    ("device.h", include_str!("device.h")),
    ("driver.cpp", include_str!("driver.cpp")),
    ("nvrtc.cpp", include_str!("nvrtc.cpp")),
];
const DRIVER: &str = "libcuda.so.1";
const NVRTC: &str = "libnvrtc.so.12";
const LOG: &str = "KRON_STAND_IN_LOG";

/// What crossed between host and device, in order.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Traffic {
    /// The bytes of each copy to a device.
    pub(crate) uploads: Vec<usize>,
    /// The bytes of each copy to the host.
    pub(crate) downloads: Vec<usize>,
    /// How many times kernels were loaded.
    pub(crate) modules: usize,
}

/// All that a machine did, in order.
#[derive(Debug, Default)]
pub(crate) struct Events {
    pub(crate) traffic: Traffic,
    /// Each kernel that was queued, with its blocks.
    pub(crate) launches: Vec<(String, usize)>,
    pub(crate) compilations: usize,
    /// The bytes that the memory pool gave back.
    pub(crate) released: usize,
}

/// A machine with two `sm_80` devices of 1 GiB and CUDA 12, unless told otherwise.
pub(crate) struct StandIn {
    folder: TempDir,
    settings: BTreeMap<OsString, OsString>,
}

impl StandIn {
    pub(crate) fn new() -> Self {
        let (libraries, folder) = (build(), tempfile::tempdir().unwrap());
        let inherited = env::var_os("LD_LIBRARY_PATH");
        let search = [folder.path().into(), libraries.clone()];
        let search = search.into_iter().chain(inherited.iter().flat_map(env::split_paths));
        let settings = BTreeMap::from([
            ("LD_LIBRARY_PATH".into(), env::join_paths(search).unwrap()),
            ("KRON_STAND_IN_FOLDER".into(), libraries.into()),
            ("KRON_CUDA_NVRTC".into(), "libnvrtc.so.12".into()),
            ("KRON_CUDA_CACHE".into(), folder.path().join("cache").into()),
            (LOG.into(), folder.path().join("log").into()),
        ]);
        Self { folder, settings }
    }

    /// Sets `DEVICES` (up to 8), `MEMORY` (bytes), `BLOCKS` (of a grid), `ARCHITECTURE` (80), `DRIVER` or
    /// `NVRTC` (a major version), or `FAIL` (`stub`, `busy`, `compile`, `launch`, `run`, `idle` to run no kernel,
    /// or `drift` to change a value in each download). `FAULT` is the status that `run` gives.
    pub(crate) fn with(self, setting: &str, value: impl ToString) -> Self {
        self.with_variable(&format!("KRON_STAND_IN_{setting}"), value.to_string())
    }

    pub(crate) fn with_variable(mut self, name: &str, value: impl Into<OsString>) -> Self {
        self.settings.insert(name.into(), value.into());
        self
    }

    /// A folder of this machine's own, which comes first on the library path.
    pub(crate) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Copies the driver or NVRTC to `file`, inside that folder. A copy under `stubs/` is the toolkit's
    /// stub, one under `broken/` compiles nothing, and one whose name ends in 13 is of CUDA 13.
    pub(crate) fn install(self, file: &str) -> Self {
        let (source, target) =
            (if file.contains("nvrtc.so") { NVRTC } else { DRIVER }, self.folder().join(file));
        fs::create_dir_all(target.parent().unwrap()).unwrap();
        fs::copy(build().join(source), target).unwrap();
        self
    }

    /// Gives the driver's name to a library that has none of its functions.
    pub(crate) fn with_nvrtc_as_driver(self) -> Self {
        fs::copy(build().join(NVRTC), self.folder().join("libcuda.so")).unwrap();
        self
    }

    /// Makes `libcuda` or `libnvrtc` unloadable, even where a real one is installed: the loader
    /// gives up on a name at the first file that is no library.
    pub(crate) fn without(self, library: &str) -> Self {
        for version in ["", ".1", ".12", ".13"] {
            File::create(self.folder.path().join(format!("{library}.so{version}"))).unwrap();
        }
        self
    }

    /// The variables that put a child process under the stand-in.
    pub(crate) fn environment(&self) -> &BTreeMap<OsString, OsString> {
        &self.settings
    }

    /// Runs the calling test again under the stand-in, and there calls `body`. Once per test.
    pub(crate) fn run(self, body: impl FnOnce(&Self)) {
        if env::var_os(LOG).is_some() {
            return body(&self);
        }
        let mut test = Command::new(env::current_exe().unwrap());
        test.args([thread::current().name().unwrap(), "--exact", "--include-ignored"]);
        let output = test.envs(self.environment()).output().unwrap();
        let [out, err] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
        assert!(output.status.success() && out.contains(" 1 passed"), "{}\n{out}\n{err}", output.status);
    }

    /// The traffic since this or [`Self::take_events`] was last called.
    pub(crate) fn take_traffic(&self) -> Traffic {
        self.take_events().traffic
    }

    pub(crate) fn take_events(&self) -> Events {
        let log = env::var_os(LOG).unwrap_or_else(|| self.folder.path().join("log").into());
        let mut events = Events::default();
        for line in fs::read_to_string(&log).unwrap_or_default().lines() {
            let (event, number) = line.rsplit_once(' ').unwrap();
            let number = number.parse().unwrap();
            match event {
                "up" => events.traffic.uploads.push(number),
                "down" => events.traffic.downloads.push(number),
                "module" => events.traffic.modules += 1,
                "compile" => events.compilations += 1,
                "release" => events.released += number,
                _ => events.launches.push((event.strip_prefix("launch ").unwrap().into(), number)),
            }
        }
        File::create(log).unwrap();
        events
    }
}

/// Calls `body` with the ordinal of the real device that `KRON_CUDA_DEVICE` names.
/// Without that variable, calls it with 0 under the stand-in.
pub(crate) fn on_device(body: impl FnOnce(usize)) {
    match env::var("KRON_CUDA_DEVICE") {
        Ok(ordinal) => body(ordinal.parse().expect("KRON_CUDA_DEVICE must be an ordinal")),
        Err(_) => StandIn::new().run(|_| body(0)),
    }
}

/// The folder of the two libraries, which are built once for each version of their sources.
fn build() -> PathBuf {
    let mut hasher = DefaultHasher::new();
    SOURCES.hash(&mut hasher);
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("stand-in-{:x}", hasher.finish()));
    fs::create_dir_all(&folder).unwrap();
    let lock = File::create(folder.join("lock")).unwrap();
    lock.lock().unwrap();
    if !folder.join("built").exists() {
        for (name, text) in SOURCES {
            fs::write(folder.join(name), text).unwrap();
        }
        for (source, library) in [("driver.cpp", DRIVER), ("nvrtc.cpp", NVRTC)] {
            let mut compiler = Command::new("g++");
            compiler.current_dir(&folder).args([
                "-std=c++17",
                "-shared",
                "-fPIC",
                source,
                "-o",
                library,
                "-ldl",
            ]);
            // Each copy keeps its own state. The stub shares the driver's name for the loader, as NVIDIA's does.
            compiler.args(["-fno-gnu-unique", "-Wl,-Bsymbolic"]);
            compiler.args((library == DRIVER).then(|| format!("-Wl,-soname,{DRIVER}")));
            let output = compiler.output().expect("the CUDA stand-in needs g++");
            assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        }
        // cudarc asks for this name first, and must not find a real driver by it.
        fs::copy(folder.join(DRIVER), folder.join("libcuda.so")).unwrap();
        File::create(folder.join("built")).unwrap();
    }
    folder
}
