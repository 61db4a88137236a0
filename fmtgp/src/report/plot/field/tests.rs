use super::*;

fn field<const N: usize>(points: &[[f64; N]]) -> Option<Field> {
    Field::of(&Grid::points(N, points.concat()).unwrap())
}

/// Evenly scattered in the unit cube.
fn scattered<const N: usize>(count: usize) -> Vec<[f64; N]> {
    let steps = [0.819_172_513, 0.671_043_606, 0.549_700_477];
    (0..count).map(|at| std::array::from_fn(|axis| (at as f64 * steps[axis]).fract())).collect()
}

#[test]
fn a_lattice_in_any_order_has_a_pixel_for_each_point_and_none_for_its_cut_out() {
    let points: Vec<_> = (1..12).map(|at| at * 5 % 12).map(|at| [at % 4, at / 4].map(f64::from)).collect();
    let values: Vec<f64> = points.iter().map(|[x, y]| x + 4.0 * y).collect();
    let field = field(&points).unwrap();
    let pixels = field.pixels(&values, Pooling::Mean);
    assert!(field.shape == [4, 3] && field.note.is_empty() && pixels[0].is_nan());
    assert_eq!(pixels[1..], Vec::from_iter((1..12).map(f64::from)));
}

#[test]
fn uneven_levels_meet_half_way_and_logarithmic_ones_are_even() {
    let points: Vec<_> =
        [0.0, 1.0, 4.0].iter().flat_map(|&x| [1.0, 10.0, 100.0, 1e3].map(|y| [x, y])).collect();
    let field = field(&points).unwrap();
    let pixels = field.pixels(&Vec::from_iter(points.iter().map(|point| point[0])), Pooling::Mean);
    assert_eq!(field.shape, [PIXELS, 4]);
    assert_eq!(
        [0.1, 0.15, 0.6, 0.65].map(|share| pixels[(share * PIXELS as f64) as usize]),
        [0.0, 1.0, 1.0, 4.0]
    );
}

#[test]
fn a_fine_lattice_is_pooled_and_keeps_its_peak() {
    let points: Vec<_> = (0..320 * 320).map(|at| [at / 320, at % 320].map(f64::from)).collect();
    let (field, mut values) = (field(&points).unwrap(), vec![1.0; points.len()]);
    values[5000] = -7.0;
    let least = |pooling| field.pixels(&values, pooling).into_iter().fold(f64::MAX, f64::min);
    assert_eq!((field.shape, least(Pooling::Peak)), ([PIXELS; 2], -7.0));
    assert!((least(Pooling::Mean) + 1.0).abs() < 1e-15 && field.note.contains("share a pixel"));
}

#[test]
fn a_mesh_is_filled_but_for_its_hole() {
    let mut points = scattered::<2>(2000);
    points.retain(|[x, y]| (x - 0.5).hypot(y - 0.5) > 0.2);
    let values: Vec<f64> = points.iter().map(|point| point[1]).collect();
    for (pixel, value) in field(&points).unwrap().pixels(&values, Pooling::Mean).into_iter().enumerate() {
        let [x, y] = [pixel % PIXELS, pixel / PIXELS].map(|at| at as f64 / (PIXELS - 1) as f64);
        // Nodes are about 0.022 apart, and reach up to three times as far.
        match (x - 0.5).hypot(y - 0.5) {
            ..0.13 => assert!(value.is_nan()),
            0.22..0.48 => assert!((value - y).abs() < 0.044, "{value} at {x}, {y}"),
            _ => {}
        }
    }
}

#[test]
fn space_is_sliced_through_its_middle() {
    let points: Vec<_> = (0..60).map(|at| [at % 4, at / 4 % 3, at / 12].map(f64::from)).collect();
    let lattice = field(&points).unwrap();
    let heights = lattice.pixels(&Vec::from_iter(points.iter().map(|point| point[1])), Pooling::Mean);
    assert!(lattice.shape == [4, 5] && heights == [1.0; 20] && lattice.note.contains("coordinate 2 = 1"));

    let points: Vec<_> = scattered(8000).into_iter().map(|[x, y, z]| [x, 0.5 * y, z]).collect();
    let mesh = field(&points).unwrap();
    assert!(
        mesh.placed.len() >= 399
            && mesh.placed.iter().all(|&(point, _)| (points[point][1] - 0.25).abs() < 0.02)
    );
}

#[test]
fn a_line_in_the_plane_and_a_few_points_are_no_field() {
    assert!(field(&Vec::from_iter((0..50).map(|at| [f64::from(at), 1.0]))).is_none());
    assert!(field(&scattered::<2>(20)).is_none() && field(&scattered::<1>(1)).is_none());
}
