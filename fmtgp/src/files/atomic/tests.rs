use super::*;

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/model");
    write_atomically(&path, |file| file.write_all(b"old")).unwrap();
    let failure = write_atomically(&path, |file| {
        file.write_all(&[0; 100_000])?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(matches!(failure, Err(Error::Io { .. })));
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(folder.path().join("new")).unwrap().count(), 1);
}

#[test]
fn one_failure_among_many_files_replaces_none() {
    let folder = tempfile::tempdir().unwrap();
    let path = |number: usize| folder.path().join(number.to_string());
    fs::write(path(0), "old").unwrap();
    for count in [3, MOST_OPEN + 1] {
        let fill = |number| {
            move |file: &mut Sink| {
                if number == 2 { Err(io::ErrorKind::StorageFull.into()) } else { file.write_all(b"new") }
            }
        };
        assert!(
            Batch::stage((0..count).map(|number| Job::new(path(number), fill(number))).collect())
                .and_then(Batch::commit)
                .is_err()
        );
        assert_eq!(fs::read(path(0)).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn permissions_are_ordinary_and_links_stay() {
    let folder = tempfile::tempdir().unwrap();
    let [plain, ours, link] = ["plain", "ours", "link"].map(|name| folder.path().join(name));
    fs::write(&plain, "").unwrap();
    write_atomically(&ours, |_| Ok(())).unwrap();
    assert_eq!(fs::metadata(&ours).unwrap().permissions(), fs::metadata(&plain).unwrap().permissions());
    std::os::unix::fs::symlink(&plain, &link).unwrap();
    write_atomically(&link, |file| file.write_all(b"new")).unwrap();
    assert_eq!(fs::read(&plain).unwrap(), b"new");
}
