//! Lets commands that read a file and then replace it take turns.

use std::fs::{self, File, Metadata, TryLockError};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use super::terminal::Terminal;
use crate::{Error, Result};

/// Held from before a file or folder is read until it has been written again. A lock ends with its process.
pub(super) struct Claim<'a> {
    path: &'a Path,
    version: Option<Version>,
    _lock: Option<File>,
}

type Version = (u64, Option<SystemTime>);

fn version(metadata: io::Result<Metadata>) -> Option<Version> {
    metadata.ok().filter(Metadata::is_file).map(|file| (file.len(), file.modified().ok()))
}

impl<'a> Claim<'a> {
    pub(super) fn wait_for(path: &'a Path, terminal: &Terminal) -> Self {
        let mut told = false;
        loop {
            // On Windows a lock would also keep out readers, this process among them.
            let lockable = cfg!(unix) && (path.is_file() || path.is_dir());
            let lock = lockable.then(|| File::open(path).ok()).flatten();
            let is_held = |file: &&File| matches!(file.try_lock(), Err(TryLockError::WouldBlock));
            if let Some(file) = lock.as_ref().filter(is_held) {
                if !std::mem::replace(&mut told, true) {
                    terminal
                        .notices(&[format!("waiting for another command that adds to {}", path.display())]);
                }
                let _ = file.lock();
            }
            // The command that had the lock may have put another file in this one's place.
            let current = version(fs::metadata(path));
            if lock.as_ref().is_none_or(|file| version(file.metadata()) == current) {
                return Self { path, version: current, _lock: lock };
            }
        }
    }

    /// Refuses a file that was replaced all the same: by a fit, or on a file system without locks.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        if version(fs::metadata(self.path)) == self.version {
            return Ok(());
        }
        let reason = "another command replaced this file meanwhile, so nothing was written; try again";
        Err(Error::io(self.path, io::Error::other(reason)))
    }
}
