//! The mean alone, and a whole prediction, by a model of the rivets example.

use fmtgp::{Config, Dataset, Model, example};

use crate::Result;

/// Each model's name and settings.
pub const MODELS: [(&str, &str); 2] = [("plain", "fit.candidates = 'none'"), ("default", "")];

/// A fitted model, and new runs.
pub struct Rivets {
    /// The model.
    pub model: Model,
    /// The new runs.
    pub new: Dataset,
}

impl Rivets {
    /// Fits so many `runs` by these `settings`, and draws `new` others.
    pub fn new(runs: usize, new: usize, settings: &str) -> Result<Self> {
        let model = Model::fit(&example::rivets(runs, 0)?.train, &Config::from_toml(settings)?)?;
        Ok(Self { model, new: example::rivets(new, 1)?.train })
    }

    /// Those of the product with the weights: two for each new run and each training value.
    pub fn flops(&self) -> u64 {
        let values = self.model.training_data().outputs().map_or(0, |outputs| outputs.values().len());
        2 * (values * self.new.runs()) as u64
    }

    /// Refuses `Model::mean` unless it agrees with `Model::predict`.
    pub fn check(&self) -> Result<()> {
        let (alone, whole) = (self.model.mean(&self.new)?, self.model.predict(&self.new)?.mean().to_vec());
        // They sum in different orders, and the condition number of the runs' matrix bounds what cancels.
        let summary = self.model.summary();
        let condition =
            summary.runs as f64 / summary.groups.iter().fold(1.0, |least, group| group.nugget.min(least));
        let tolerance =
            f64::EPSILON * condition * whole.iter().fold(0.0, |most, value| value.abs().max(most));
        let mut errors = alone.iter().zip(&whole).map(|(a, b)| (a - b).abs());
        if let Some(error) = errors.find(|error| !(0.0..=tolerance).contains(error)) {
            return Err(format!("the mean alone is {error:e} from that of a prediction: not timed").into());
        }
        Ok(())
    }
}
