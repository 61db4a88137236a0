//! A stand-in for a riveted assembly: an elastic plate, pulled at one end and held by rows of rivets.
//!
//! The plate is a chain of springs with a node at each row. It stretches, so the rows near the grip slip
//! first, and hand their load on as they yield and break. Units are millimetres and newtons.

pub(super) const ROWS: usize = 9;
pub(super) const RIVETS_PER_ROW: f64 = 2.0;

/// The stiffness of the plate between two rows, and between the grip and the first row. Together they are
/// stiffer than the rivets soften, so the assembly never snaps back.
const PLATE_STIFFNESS: f64 = 70e3;
const GRIP_STIFFNESS: f64 = 60e3;

/// Halvings that take a bracket of slips down to rounding.
const BISECTIONS: usize = 52;

/// One rivet, whose force under growing slip is a table with a fixed step.
struct Rivet {
    law: Vec<f64>,
    step: f64,
    /// The largest slip so far.
    reached: f64,
}

impl Rivet {
    fn envelope(&self, slip: f64) -> f64 {
        let place = slip / self.step;
        match self.law.get(place as usize..) {
            Some([below, above, ..]) => below + place.fract() * (above - below),
            _ => self.law[self.law.len() - 1],
        }
    }

    /// Below the slip that it has reached, a rivet unloads elastically, and yields again in reverse.
    fn force(&self, slip: f64) -> f64 {
        let strength = self.envelope(slip.max(self.reached));
        let stiffness = self.law[1] / self.step;
        (strength - stiffness * (self.reached - slip).max(0.0)).max(-strength)
    }
}

/// The assembly at one displacement of the grip.
#[derive(Default)]
pub(super) struct State {
    /// The force in one rivet of each row, from the grip on.
    pub forces: [f64; ROWS],
    slips: [f64; ROWS],
    /// The force in the grip.
    pub load: f64,
    displacement: f64,
}

/// The plate and its rivets, with their history.
pub(super) struct Assembly([Rivet; ROWS]);

impl Assembly {
    /// `laws` are the forces under tension, mixed load and shear, at slips of 0, `step`, 2 `step`, …
    pub(super) fn new([tension, mixed, shear]: [&[f64]; 3], step: f64) -> Self {
        Self(std::array::from_fn(|row| {
            // The pull is oblique, so it peels the first row and shears the last: 0 is tension, 2 is shear.
            let mode = 2.0 * (row as f64 / (ROWS - 1) as f64).powf(0.75);
            let (from, to, share) =
                if mode < 1.0 { (tension, mixed, mode) } else { (mixed, shear, mode - 1.0) };
            let law = from.iter().zip(to).map(|(from, to)| from + share * (to - from)).collect();
            Rivet { law, step, reached: 0.0 }
        }))
    }

    /// Moves the grip on to `displacement`, and finds the equilibrium there.
    pub(super) fn pull(&mut self, displacement: f64) -> State {
        // The last row's slip fixes all others, and lies between rest and the grip's displacement.
        let (mut short, mut long) = (0.0, displacement);
        for _ in 0..BISECTIONS {
            let slip = (short + long) / 2.0;
            if self.shoot(slip).displacement < displacement { short = slip } else { long = slip }
        }
        let state = self.shoot(long);
        self.0.iter_mut().zip(state.slips).for_each(|(rivet, slip)| rivet.reached = rivet.reached.max(slip));
        state
    }

    /// Walks from the free end to the grip: each span of the plate carries all the rivets behind it.
    fn shoot(&self, last_slip: f64) -> State {
        let mut state = State { displacement: last_slip, ..State::default() };
        for (row, rivet) in self.0.iter().enumerate().rev() {
            state.slips[row] = state.displacement;
            state.forces[row] = rivet.force(state.displacement);
            state.load += RIVETS_PER_ROW * state.forces[row];
            state.displacement += state.load / if row == 0 { GRIP_STIFFNESS } else { PLATE_STIFFNESS };
        }
        state
    }
}

#[cfg(test)]
mod tests {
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
}
