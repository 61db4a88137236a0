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
mod tests;
