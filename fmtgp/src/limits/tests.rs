use super::*;

fn bound(files: &[(&str, &str)]) -> (f64, &'static str) {
    tightest_bound(|path| files.iter().find(|file| Path::new(file.0) == path).map(|file| file.1.to_owned()))
}

#[test]
fn the_tightest_bound_wins() {
    let mut files = vec![];
    assert_eq!(bound(&files).0, isize::MAX as f64);
    files.push(("/proc/meminfo", "MemTotal:   8000 kB\nSwapTotal:   0 kB\n"));
    assert_eq!(bound(&files), (8_192_000.0, "this machine has"));
    files.push(("/proc/self/cgroup", "0::/jobs/one\n"));
    files.push(("/sys/fs/cgroup/jobs/one/memory.max", "max\n"));
    files.push(("/sys/fs/cgroup/jobs/memory.max", "5000000\n"));
    assert_eq!(bound(&files).0, 5e6);
    files.push((
        "/proc/self/limits",
        "Max data size  unlimited  unlimited\nMax address space  4096000  unlimited",
    ));
    files.push(("/proc/self/status", "VmSize:\t 1000 kB\n"));
    assert_eq!(bound(&files), (3_072_000.0, "`ulimit -v` leaves"));
}

#[test]
fn a_group_has_only_the_swap_that_it_is_allowed() {
    let room = |group: &str, files: &[(&str, &str)]| {
        let machine =
            [("/proc/meminfo", "MemTotal: 8000 kB\nSwapTotal: 1000 kB\n"), ("/proc/self/cgroup", group)];
        bound(&[&machine, files].concat()).0
    };
    for (swap, expected) in [("0", 5e6), ("24000", 5.024e6), ("max", 6.024e6), ("9000000", 6.024e6)] {
        let files = [("/sys/fs/cgroup/job/memory.max", "5000000"), ("/sys/fs/cgroup/memory.swap.max", swap)];
        assert_eq!(room("0::/job", &files), expected);
    }
    let memory = ("/sys/fs/cgroup/memory/job/memory.limit_in_bytes", "5000000");
    let both = ("/sys/fs/cgroup/memory/job/memory.memsw.limit_in_bytes", "5500000");
    assert_eq!([room("4:memory:/job", &[memory]), room("4:memory:/job", &[memory, both])], [6.024e6, 5.5e6]);
}

#[test]
fn a_refusal_gives_the_estimate() {
    let error = check_memory(3e19, "this fit").unwrap_err();
    assert!(
        matches!(&error, Error::Limit { reason } if reason.starts_with("this fit needs about 3.0e19 bytes"))
    );
    assert!(check_memory(2e7, "this fit").is_ok());
}
