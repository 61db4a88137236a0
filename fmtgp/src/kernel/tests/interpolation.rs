use crate::kernel::Interpolation;

#[test]
fn a_cubic_keeps_to_its_side_of_a_jump() {
    // A parabola on each side, which a cubic through that side's points gives exactly.
    let curve = |x: f64| x * x + if x > 3.0 { 5.0 - x } else { 0.0 };
    let onto = [0.5, 1.5, 2.5, 2.99, 3.2, 3.5, 4.5, 5.5];
    for gap in [1e-15, 1e-9, 1e-3, 0.1] {
        let line = [0.0, 1.0, 2.0, 3.0, 3.0 + gap, 4.0, 5.0, 6.0];
        let found = Interpolation::cubic(&line, &onto).apply(&line.map(curve), line.len());
        for (found, x) in found.into_iter().zip(onto) {
            assert!((found - curve(x)).abs() < 1e-13, "{gap}: {found} at {x}");
        }
        assert_eq!([2, 4].map(|left| Interpolation::stencil(&line, left, 5)), [0..4, 4..8]);
    }
}

#[test]
fn one_step_between_two_jumps_is_straight() {
    let line = [0.0, 1e-9, 1.0, 1.0 + 1e-9];
    let found = Interpolation::cubic(&line, &[0.5]).apply(&[9.0, 1.0, 2.0, -9.0], 4);
    assert!((found[0] - 1.5).abs() < 1e-8);
}
