use faer::Mat;
use faer::linalg::solvers::Solve;

use super::*;

/// Elastic to 0.5 mm, hardening to 2 mm, broken at 6 mm.
fn softening(strength: f64) -> Vec<f64> {
    let force = |slip: f64| (1.6 * slip).min(0.8 + (slip - 0.5) / 7.5).min((6.0 - slip) / 4.0).max(0.0);
    (0..=14).map(|point| strength * force(0.5 * f64::from(point))).collect()
}

fn history() -> Vec<State> {
    let mut assembly = Assembly::new([&softening(1200.0), &softening(1700.0), &softening(2200.0)], 0.5);
    (0..=100).map(|point| assembly.pull(0.1 * f64::from(point))).collect()
}

#[test]
fn every_node_is_in_equilibrium_with_the_grip_where_it_was_put() {
    for (point, state) in history().iter().enumerate() {
        let mut pull = GRIP_STIFFNESS * (0.1 * point as f64 - state.slips[0]);
        assert!((pull - state.load).abs() < 1e-6, "point {point}");
        for row in 0..ROWS {
            let behind =
                state.slips.get(row + 1).map_or(0.0, |next| PLATE_STIFFNESS * (state.slips[row] - next));
            assert!((pull - behind - RIVETS_PER_ROW * state.forces[row]).abs() < 1e-6, "point {point}");
            pull = behind;
        }
    }
}

#[test]
fn elastic_rivets_give_the_solution_of_the_stiffness_matrix() {
    let law = [0.0, 3000.0, 6000.0];
    let state = Assembly::new([&law; 3], 1.0).pull(1.0);
    let stiffness = Mat::from_fn(ROWS, ROWS, |i, j| match i.abs_diff(j) {
        0 if i == 0 => 6000.0 + PLATE_STIFFNESS + GRIP_STIFFNESS,
        0 if i == ROWS - 1 => 6000.0 + PLATE_STIFFNESS,
        0 => 6000.0 + 2.0 * PLATE_STIFFNESS,
        1 => -PLATE_STIFFNESS,
        _ => 0.0,
    });
    let pull = Mat::from_fn(ROWS, 1, |i, _| if i == 0 { GRIP_STIFFNESS } else { 0.0 });
    let slips = stiffness.llt(faer::Side::Lower).unwrap().solve(pull);
    (0..ROWS).for_each(|row| assert!((state.slips[row] - slips[(row, 0)]).abs() < 1e-13));
}

#[test]
fn the_load_moves_back_from_the_first_row_until_all_have_broken() {
    let history = history();
    assert_eq!((history[0].load, history[0].forces), (0.0, [0.0; ROWS]));
    let share = |point: usize| RIVETS_PER_ROW * history[point].forces[0] / history[point].load;
    assert!(share(1) > 1.0 / ROWS as f64 && share(55) < share(1) / 2.0, "{} {}", share(1), share(55));
    assert_eq!(history[100].load, 0.0);
}

#[test]
fn a_rivet_unloads_along_its_elastic_slope() {
    let rivet = Rivet { law: softening(1000.0), step: 0.5, reached: 2.0 };
    for (slip, force) in [(3.0, 750.0), (1.75, 600.0), (0.0, -1000.0), (50.0, 0.0)] {
        assert!((rivet.force(slip) - force).abs() < 1e-9);
    }
}
