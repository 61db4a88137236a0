//! The model through its public API: against a dense Gaussian process, and on generated campaigns.

mod calls;
mod campaign;
mod cases;
mod choices;
mod compare;
mod constraints;
mod degenerate;
mod dense;
mod edit;
mod exact;
mod formulas;
mod honesty;
mod intervals;
mod invariance;
mod missing;
mod noise;
mod peer;
mod population;
mod problem;
mod random;
mod search;
mod structures;
mod systems;
mod textbook;
mod trend;
mod update;
