//! What every kind of response has, and what it is fitted to.

use std::any::Any;
use std::fmt::Debug;
use std::sync::Arc;

use crate::config::Trend;
use crate::encode::Encoder;
use crate::gp::Shape;
use crate::model::state::inputs;
use crate::model::state::runs::{gaps, outputs};
use crate::trend::Fitted;
use crate::tuning::TREND_FOLDS;
use crate::{Dataset, Grid, Result};

/// One kind of response.
#[derive(Debug)]
pub(crate) struct Kind {
    /// Its word in the settings and in a model file.
    pub(crate) trend: Trend,
    /// "a memory of the inputs' history".
    pub(crate) words: &'static str,
    /// What the data must be like, for the user who asked for it in vain.
    pub(crate) needs: &'static str,
    /// The default tries it only once this other trend is chosen.
    pub(crate) after: Option<Trend>,
    /// Whether its mean over the training runs is zero. Else it brings a mean curve of its own.
    pub(crate) is_centred: bool,
    /// Whether [`Examples::in_haste`] makes its fit much quicker.
    pub(crate) can_hurry: bool,
    /// `None` if the data is not as it needs.
    pub(crate) fit: fn(&Examples<'_>) -> Result<Option<Response>>,
    /// From the tensors that [`Regression::tensors`] gave, for training outputs of this shape.
    pub(crate) load: fn(&mut dyn Tensors, &Taken<'_>, Shape) -> Result<Shared>,
}

/// The inputs that a regression takes, and the outputs' grid.
pub(crate) type Taken<'a> = (&'a [Encoder], &'a Grid);
pub(crate) type Shared = Arc<dyn Regression>;
/// A name, a shape and the values.
pub(crate) type Tensor<'a> = (&'static str, Vec<usize>, &'a [f64]);

/// A map from encoded inputs, each `runs × coefficients`, to `tasks × runs × points`.
pub(crate) trait Regression: Any + Debug + Send + Sync {
    fn apply(&self, taken: &Taken<'_>, values: &[Vec<f64>]) -> Vec<f64>;

    /// The derivative as the `values` move along `changes`. The default is that of a linear map.
    fn slope(&self, taken: &Taken<'_>, _values: &[Vec<f64>], changes: &[Vec<f64>]) -> Vec<f64> {
        self.apply(taken, changes)
    }

    /// All that a model file keeps of it, given its number of inputs and the shape of the training outputs.
    fn tensors(&self, inputs: usize, shape: Shape) -> Vec<Tensor<'_>>;
}

/// The tensors of a regression in a model file.
pub(crate) trait Tensors {
    fn has(&self, name: &str) -> bool;
    /// The length of one axis of a tensor, which is never 0.
    fn length(&self, name: &str, axis: usize) -> Result<usize>;
    /// The finite values of a tensor that must have this shape.
    fn take(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>>;
    fn take_not_negative(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f64>>;
}

/// In standardised units.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    pub(crate) kind: &'static Kind,
    /// The inputs that it takes.
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) regression: Shared,
    /// Each training run's response by a fit without it: `tasks × runs × points`.
    pub(crate) held_out: Vec<f64>,
}

/// What a response is fitted to.
pub(crate) struct Examples<'a> {
    pub(super) data: &'a Dataset,
    pub(super) grid: &'a Grid,
    pub(super) shape: Shape,
    /// The standardised deviations from the mean curves, NaN where missing.
    pub(super) targets: Vec<f64>,
    pub(super) replicates: &'a [usize],
    /// A response that was fitted to the same examples, for one that builds on it.
    pub(crate) earlier: Option<&'a Response>,
    /// Asks for a rough fit, which only has to show whether a full one is worth its time.
    pub(crate) in_haste: bool,
}

impl<'a> Examples<'a> {
    /// Tasks that lose few values by it get the same gaps, so that they share one regression.
    pub(crate) fn new(data: &'a Dataset, mut targets: Vec<f64>, replicates: &'a [usize]) -> Result<Self> {
        let (grid, shape) = (outputs(data)?.grid(), Shape::of(outputs(data)?));
        let size = shape.runs * shape.points;
        if let (gaps, true) = gaps(&targets, size) {
            targets.chunks_mut(size).for_each(|task| gaps.iter().for_each(|&at| task[at] = f64::NAN));
        }
        Ok(Self { data, grid, shape, targets, replicates, earlier: None, in_haste: false })
    }

    /// The fold of each run.
    pub(super) fn folds(&self) -> Vec<usize> {
        self.replicates.iter().map(|number| number % TREND_FOLDS).collect()
    }
}

impl Response {
    pub(super) fn new(kind: &'static Kind, encoders: Vec<Encoder>, fit: Fitted<impl Regression>) -> Self {
        Self { kind, encoders, regression: Arc::new(fit.trend), held_out: fit.out_of_fold }
    }

    /// The response of the runs of `data` on the training `grid`: `tasks × runs × points`.
    pub(crate) fn apply(&self, data: &Dataset, grid: &Grid) -> Result<Vec<f64>> {
        Ok(self.regression.apply(&(&self.encoders, grid), &inputs::encode(&self.encoders, data)?.inputs))
    }

    /// The derivative of [`apply`](Self::apply) as `input` moves along `change`, which is `runs × points` on that
    /// input's training grid. `None` if the response does not take that input.
    pub(crate) fn slope(
        &self,
        data: &Dataset,
        grid: &Grid,
        input: &str,
        change: &[f64],
    ) -> Result<Option<Vec<f64>>> {
        let Some(at) = self.encoders.iter().position(|encoder| encoder.name == input) else {
            return Ok(None);
        };
        let values = inputs::encode(&self.encoders, data)?.inputs;
        let mut changes: Vec<_> = values.iter().map(|values| vec![0.0; values.len()]).collect();
        changes[at] = self.encoders[at].encode_changes(change);
        Ok(Some(self.regression.slope(&(&self.encoders, grid), &values, &changes)))
    }
}
