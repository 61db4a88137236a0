use super::*;

fn paths(grid: &Grid, values: &[f64]) -> Vec<Vec<Point>> {
    let mut curves = Curves::on(grid);
    curves.line(values, Pen::MAIN);
    let path = |shape| if let Shape::Path(path, _) = shape { Some(path) } else { None };
    curves.shapes.into_iter().filter_map(path).collect()
}

#[test]
fn thinning_keeps_spikes_and_wide_gaps() {
    let value = |point| match point {
        1234 => 9.0,
        1236 => -7.0,
        _ if point % 2 == 1 || (6000..7000).contains(&point) => f64::NAN,
        _ => 0.0,
    };
    let paths = paths(&Grid::even(0.0, 9999.0, 10_000).unwrap(), &(0..10_000).map(value).collect::<Vec<_>>());
    assert_eq!(paths.len(), 2);
    assert!(paths.concat().len() <= 2 * (COLUMNS + 1));
    assert!(paths[0].windows(2).any(|pair| pair == [(1234.0, 9.0), (1236.0, -7.0)]));
}

#[test]
fn lone_and_named_points_have_a_width() {
    let line = paths(&Grid::even(0.0, 3.0, 4).unwrap(), &[1.0, 2.0, f64::NAN, 3.0]);
    assert_eq!(line[0], [(0.0, 1.0), (1.0, 2.0)]);
    assert!(line[1][0].0 < line[1][1].0);
    let named = paths(&Grid::named(["a", "b"]).unwrap(), &[1.0, 2.0]);
    assert!(named.len() == 2 && named.iter().all(|path| path[0].0 < path[1].0 && path[0].1 == path[1].1));
}
