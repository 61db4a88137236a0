//! Compiled kernels on disk. Whatever goes wrong here only costs a compilation.
//!
//! A file holds a checksum, all that the code depends on, and the code.

use std::ffi::CStr;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::PathBuf;
use std::{env, fs};

use crate::driver::{Image, Nvrtc};

/// Names the folder. Empty turns the cache off.
const CHOICE: &str = "KRON_CUDA_CACHE";

/// The place of one compilation.
pub(super) struct Entry {
    file: PathBuf,
    key: Vec<u8>,
}

impl Entry {
    /// Nothing if there is no folder for a cache.
    pub(super) fn new(nvrtc: &Nvrtc, source: &CStr, options: &[String]) -> Option<Self> {
        let how = format!("{:?} {:?} {options:?}\n", nvrtc.version, nvrtc.target);
        let (key, mut hasher) = ([how.as_bytes(), source.to_bytes_with_nul()].concat(), DefaultHasher::new());
        key.hash(&mut hasher);
        Some(Self { file: folder()?.join(format!("{:016x}.kernels", hasher.finish())), key })
    }

    pub(super) fn read(&self) -> Option<Image> {
        let bytes = fs::read(&self.file).ok()?;
        let (checksum, rest) = bytes.split_first_chunk()?;
        let code =
            rest.strip_prefix(&self.key[..]).filter(|_| crc32fast::hash(rest).to_le_bytes() == *checksum)?;
        // SAFETY: by the checksum, these are the bytes that `write` took from an image.
        Some(unsafe { Image::from_bytes(code.to_vec()) })
    }

    /// Replaces the file at once, since the jobs of a cluster start together and share a home.
    pub(super) fn write(&self, image: &Image) -> Option<()> {
        let (folder, rest) = (self.file.parent()?, [&self.key, image.bytes()].concat());
        fs::create_dir_all(folder).ok()?;
        let mut draft = tempfile::NamedTempFile::new_in(folder).ok()?;
        draft.write_all(&crc32fast::hash(&rest).to_le_bytes()).and_then(|()| draft.write_all(&rest)).ok()?;
        draft.persist(&self.file).ok().map(drop)
    }
}

fn folder() -> Option<PathBuf> {
    if let Some(choice) = env::var_os(CHOICE) {
        return (!choice.is_empty()).then(|| choice.into());
    }
    let named = env::var_os(if cfg!(windows) { "LOCALAPPDATA" } else { "XDG_CACHE_HOME" }).map(PathBuf::from);
    let caches = named.into_iter().chain(env::home_dir().map(|home| home.join(".cache")));
    caches.into_iter().find(|folder| folder.is_absolute()).map(|folder| folder.join("kron-cuda"))
}
