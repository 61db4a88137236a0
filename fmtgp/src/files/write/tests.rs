use super::*;

#[test]
fn each_layout_has_its_files() {
    let (ids, tasks) = (["r1".to_owned()], ["a".to_owned(), "b".to_owned()]);
    let (mean, sample) = ([0.1 + 0.2, -2.0, 1e-300, 1e300], [1.0, 2.0, 3.0, 4.0]);
    let parts = vec![("mean".to_owned(), &mean[..]), ("samples/1".to_owned(), &sample[..])];
    let grid = &Grid::line([0.0, 0.5]).unwrap();
    let curves = Curves { ids: &ids, tasks: &tasks, grid, parts, per_run: Vec::new() };
    let folder = tempfile::tempdir().unwrap();
    for layout in [Layout::Wide, Layout::Long, Layout::Npz] {
        write_curves(folder.path(), &curves, layout).unwrap();
    }
    let text = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(text("mean/a.csv"), "id,0,0.5\nr1,0.30000000000000004,-2\n");
    assert_eq!(text("mean/b.csv"), "id,0,0.5\nr1,1e-300,1e+300\n");
    assert_eq!(text("samples/1.csv"), "id,grid,a,b\nr1,0,1,3\nr1,0.5,2,4\n");
    let zip =
        zip::ZipArchive::new(std::fs::File::open(folder.path().join("predictions.npz")).unwrap()).unwrap();
    let keys: Vec<_> = (0..zip.len()).map(|at| zip.name_for_index(at).unwrap().unwrap()).collect();
    assert_eq!(
        keys,
        ["ids", "grid", "mean/a", "mean/b", "samples/1/a", "samples/1/b"].map(|key| format!("{key}.npy"))
    );
}
