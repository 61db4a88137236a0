//! The largest data that is accepted, and the memory that this process can have.

use std::fs;
use std::path::Path;

use crate::{Error, Result};

/// Runs in a data set.
pub(crate) const RUNS: usize = 10_000_000;
/// Points of one grid.
pub(crate) const POINTS: usize = 10_000_000;
/// Tasks in a data set.
pub(crate) const TASKS: usize = 10_000;
/// Inputs in a data set, scalars included.
pub(crate) const INPUTS: usize = 100_000;
/// Cells of a workbook's sheet.
pub(crate) const CELLS: usize = 100_000_000;
/// Bytes of one file.
pub(crate) const FILE_BYTES: u64 = 4_000_000_000;
/// Bytes of a model file, which holds a factor of runs × runs.
pub(crate) const MODEL_BYTES: u64 = 100_000_000_000;
/// Bytes of all arrays of an archive, once decompressed.
pub(crate) const DECOMPRESSED_BYTES: u64 = 4_000_000_000;

/// Requests below this are granted without asking the system.
const SMALL_BYTES: f64 = 16e6;

/// Refuses more than `limit` of `what`, a plural such as "runs".
pub(crate) fn check_count(count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::Limit { reason: format!("{count} {what} are more than the limit of {limit}") });
    }
    Ok(())
}

/// Refuses `what`, such as "a file", when it is larger than `limit` bytes.
pub(crate) fn check_size(bytes: u64, limit: u64, what: &str) -> Result<()> {
    if bytes > limit {
        let (size, limit) = (in_units(bytes as f64), in_units(limit as f64));
        return Err(Error::Limit { reason: format!("{what} takes {size}, more than the limit of {limit}") });
    }
    Ok(())
}

/// Refuses `what`, such as "fitting 90000 runs", when its `bytes` cannot be had.
pub(crate) fn check_memory(bytes: f64, what: &str) -> Result<()> {
    if bytes < SMALL_BYTES {
        return Ok(());
    }
    let (room, bound) = tightest_bound(|path| fs::read_to_string(path).ok());
    if bytes <= room {
        return Ok(());
    }
    let (need, room) = (in_units(bytes), in_units(room));
    let reason =
        format!("{what} needs about {need} of memory, but {bound} {room}; use less data or more memory");
    Err(Error::Limit { reason })
}

/// The bytes that `ulimit -v` and `ulimit -d` leave to this process, if either is set.
#[cfg(feature = "cli")]
pub(crate) fn process_room() -> Option<f64> {
    let own = |path: &Path| path.ends_with("self/limits") || path.ends_with("self/status");
    let (room, _) = tightest_bound(|path| own(path).then(|| fs::read_to_string(path).ok())?);
    (room < isize::MAX as f64).then_some(room)
}

/// The least of the bounds that Linux reports, with the words for it. Other systems report none.
fn tightest_bound(read: impl Fn(&Path) -> Option<String>) -> (f64, &'static str) {
    let text = |path: &str| read(Path::new(path)).unwrap_or_default();
    let (machine, limits, status) =
        (text("/proc/meminfo"), text("/proc/self/limits"), text("/proc/self/status"));
    let kibibytes = |text: &str, key| number_after(text, key).map(|count| count * 1024.0);
    let left = |limit, used| {
        Some((number_after(&limits, limit)? - kibibytes(&status, used).unwrap_or(0.0)).max(0.0))
    };
    let swap = kibibytes(&machine, "SwapTotal:").unwrap_or(0.0);
    let bounds = [
        (kibibytes(&machine, "MemTotal:").map(|total| total + swap), "this machine has"),
        (group_room(&text("/proc/self/cgroup"), swap, &read), "this container or job may use"),
        (left("Max address space", "VmSize:"), "`ulimit -v` leaves"),
        (left("Max data size", "VmData:"), "`ulimit -d` leaves"),
    ];
    let known = bounds.into_iter().filter_map(|(bytes, words)| Some((bytes?, words)));
    let least = known.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|least| least.0 < isize::MAX as f64);
    least.unwrap_or((isize::MAX as f64, "a process can address"))
}

/// The memory and the share of the machine's `swap` that this process's control groups allow.
fn group_room(groups: &str, swap: f64, read: impl Fn(&Path) -> Option<String>) -> Option<f64> {
    // The least value in a file of the group of this controller, or of an ancestor. Version 2 names no controller.
    let least = |controller: &str, file: &str| {
        let named = groups.lines().filter_map(|line| line.split_once(':')?.1.split_once(':'));
        let own = named.filter(|(name, _)| *name == controller);
        let folders = own.flat_map(|(_, group)| Path::new(group.trim_start_matches('/')).ancestors());
        let limit = |group| {
            read(&Path::new("/sys/fs/cgroup").join(controller).join(group).join(file))?.trim().parse().ok()
        };
        folders.filter_map(limit).reduce(f64::min)
    };
    let allowed_swap = least("", "memory.swap.max").map_or(swap, |most| most.min(swap));
    let second = least("", "memory.max").map(|memory| memory + allowed_swap);
    let first = least("memory", "memory.limit_in_bytes").map(|memory| memory + swap);
    [second, first, least("memory", "memory.memsw.limit_in_bytes")].into_iter().flatten().reduce(f64::min)
}

fn number_after(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

fn in_units(bytes: f64) -> String {
    match bytes {
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e12 => format!("{:.1} GB", bytes / 1e9),
        ..1e16 => format!("{:.1} TB", bytes / 1e12),
        _ => format!("{bytes:.1e} bytes"),
    }
}

/// glibc gives each large block back to the system, and the next step of a fit faults it in again. It stops doing so
/// for blocks up to the largest that it has seen freed, if that is under 32 MiB. No page of this one is touched.
pub(crate) fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    std::hint::black_box((block.try_reserve_exact(31 << 20).is_ok(), &mut block));
}

#[cfg(test)]
mod tests;
