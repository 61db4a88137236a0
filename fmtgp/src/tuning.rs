//! The thresholds of the model, its fit and its trends, each with its reason.
//!
//! Sizes of blocks and tiles stay beside their loops. So do the numbers that define a model and that a saved one relies on.

// The contest.

/// The chance that any candidate of a fit passes the test though none is better, or that rounding alone marks a run as flat.
pub(crate) const FALSE_CHOICES: f64 = 0.1;
/// A challenger must bring the score down to this share. Less is not worth a more complicated model.
pub(crate) const WORTHWHILE: f64 = 0.95;
/// Left-out levels alone decide only for a challenger that halves the score: three levels differ by less by chance.
/// So does the error of the mean, between a logarithm and an alignment.
pub(crate) const LEVEL_GAIN: f64 = 0.5;
/// An error of this share of a task's spread matters to no one, and no candidate can gain on it.
pub(crate) const NEGLIGIBLE: f64 = 1e-4;
/// So many runs tell a variance to within half. With fewer there is no test, in which centring would also tie each fold
/// to the others, and an interval borrows from its neighbours or a prior.
pub(crate) const CONTEST_RUNS: usize = 8;
/// The most runs on which a kernel is fitted, since a step costs the cube of them. Groups and readings, which multiply
/// that cost, end here too.
pub(crate) const MOST_RUNS: usize = 2000;
/// Candidates and starts are compared on at most so many runs and points: more would not change the order. Below so
/// many of both, the starts of a search run side by side.
pub(crate) const SAMPLE_RUNS: usize = 600;
pub(crate) const SAMPLE_POINTS: usize = 256;
/// With missing values, each point may need a factorisation of its own.
pub(crate) const SAMPLE_POINTS_WITH_GAPS: usize = 24;
/// A rough fit takes this many runs, or a third of the sample if that is more: a twentieth of a full fit's cost.
/// From so many, the starts of a search first run on half of the runs.
pub(crate) const ROUGH_RUNS: usize = 100;
/// Up to this share of missing values changes no estimate by more than its sampling error.
pub(crate) const FEW_MISSING: f64 = 0.02;

// Transforms, noise and groups.

/// A task shows noise if this share of its variance between runs is white. Smooth, well sampled curves show a tenth of it.
pub(crate) const NOISY: f64 = 1e-3;
/// A difference takes five points, and with fewer than three such stretches no curve is told from noise.
pub(crate) const NOISE_POINTS: usize = 15;
/// Over a smaller ratio of greatest to least, a logarithm is too near a straight line to matter.
pub(crate) const LOG_SPAN: f64 = 8.0;
/// The most scalars whose logarithm gets a trial of its own, so that the search is linear in the inputs.
pub(crate) const SINGLE_TRIALS: usize = 4;
/// A task rests on a bound if this share of its values equals it. Rounding alone repeats an extreme far less often.
pub(crate) const RESTING: f64 = 0.01;
/// A task is a combination of others if they leave this share of its variance: what rounding to five digits does.
pub(crate) const RELATED: f64 = 1e-9;
/// With fewer runs, fitting more than a variance to the held-out errors makes intervals too narrow by chance. So there
/// are no groups, and the errors' own quantile counts for less than Student's.
pub(crate) const TRUSTED_RUNS: usize = 15;
/// The most groups: each takes a fit and a factorisation of its own.
pub(crate) const MOST_GROUPS: usize = 4;
/// Sorting tasks into groups takes a rough fit of each, which more would make the larger part of the whole.
pub(crate) const GROUPED_TASKS: usize = 24;
/// A scalar's logarithm goes on as a straight line from this share of its least training value, so that a new run
/// at zero is far, and no error.
pub(crate) const LOG_FLOOR: f64 = 1e-3;

/// The shares of a curve's values in its arc length that are tried: for a broad feature, and for a sharp one.
pub(crate) const ARC_SHARES: [f64; 2] = [0.5, 0.9];
/// A trial of alignment also takes length scales this much longer, since those of a feature that moves are too short.
pub(crate) const SMOOTHER: f64 = 4.0;
/// Intervals are calibrated at so many arc lengths, which tell a feature from its flanks. A curve has at least twice as many steps.
pub(crate) const ARC_SCALES: usize = 33;

// Outliers.

/// With fewer runs, there is no telling what is usual.
pub(crate) const OUTLIER_RUNS: usize = 6;
/// So many deviations, or so many times the usual roughness, are beyond chance.
pub(crate) const DOUBTFUL: f64 = 4.0;
/// A leap of so many times the usual range of all runs is no physics.
pub(crate) const ENORMOUS: f64 = 100.0;
/// A smaller factor between a curve and its prediction may be a resonance. Most wrong units give a larger one.
pub(crate) const MULTIPLE: f64 = 20.0;

// Trends.

/// Trends are cross-validated over this many folds of whole runs.
pub(crate) const TREND_FOLDS: usize = 5;
/// The penalties of a ridge regression, per value of an output: from none in effect to no regression in effect.
pub(crate) const PENALTIES: [f64; 8] = [1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0];
/// A grid counts as even if no point is further than this many steps from its place.
pub(crate) const EVEN_STEPS: f64 = 0.05;
/// The most states of a memory: about sixteen curves. More would only spread the examples thin.
pub(crate) const MOST_STATES: usize = 256;
/// A memory in haste takes this many times fewer examples and features, at about the cube of that less cost.
pub(crate) const HASTE: usize = 4;
/// The most coefficients of one task, over all inputs and lags. A fit costs the cube of it.
pub(crate) const MOST_COEFFICIENTS: usize = 1024;
/// The most tasks whose motion is fed back: a displacement, a velocity and an acceleration. Each shortens the filters.
pub(crate) const MOST_MOTIONS: usize = 3;
/// The examples that the regression takes. Neighbouring points say much the same, so more gain little.
pub(crate) const MEMORY_EXAMPLES: usize = 6000;
/// The fewest and the most waves. A fit costs the square of their number for each example.
pub(crate) const WAVES: [usize; 2] = [32, 320];
/// The most values of waves over all runs and points, which long curves pay for with fewer waves.
pub(crate) const WAVE_VALUES: usize = 200_000_000;
/// The standard deviation of a wave's phase over the examples, in turns. A radian on the states that matter, once they
/// are softened beyond two deviations, suits yield and damage.
pub(crate) const GUIDED_BEND: f64 = 0.16;
pub(crate) const GUIDED_SOFTNESS: f64 = 0.5;
/// States matter by their squared weights in a linear fit. Each also gets this share of the mean, since some act only together.
pub(crate) const GUIDING_SHARE: f64 = 0.1;

// The search.

/// The searches along the grid take at most so many tasks, since a step costs the cube of their number.
pub(crate) const SAMPLE_TASKS: usize = 64;
/// A rough fit only has to rank candidates, so it stops at this gain in the loss. Two starts that end as near have found one minimum.
pub(crate) const ROUGH_TOLERANCE: f64 = 1e-4;
/// A longer dense factor is cut into windows of at most this many points, which are taken as independent.
pub(crate) const WINDOW: usize = 256;
/// The starts along the grid first run on as many runs as have this many values. Whitened runs are independent, so any
/// of them tell of the grid.
pub(crate) const SCOUT_VALUES: usize = 4000;
/// The least share of its diagonal that a covariance gets, so that like runs, collinear tasks and close inducing values
/// stay apart under rounding. A task that does not vary has this alone.
pub(crate) const LEAST_NUGGET: f64 = 1e-8;
/// That of `K_u`, whose neighbouring points are far more alike.
pub(crate) const LEAST_GRID_NUGGET: f64 = 1e-10;
/// That of `K_u` and `K_S` with missing values and no noise. Those are extrapolated from their own run, which a nearly
/// singular factor would amplify.
pub(crate) const NUGGET_WITH_GAPS: f64 = 1e-4;
/// A task with less variance is flat: its products with the other factors would be subnormal.
pub(crate) const LEAST_VARIANCE: f64 = 1e-290;
/// What is kept of the correlations between tasks at the start, so that collinear ones can be factorised.
pub(crate) const SHRINKAGE: f64 = 0.95;
/// The standard deviation of the prior on `ln ℓ`.
pub(crate) const PRIOR_SPREAD: f64 = 1.5;
/// The most rounds of filling and fitting.
pub(crate) const HOLE_ROUNDS: usize = 12;
/// A round that gains less log likelihood than this, per hole, is the last.
pub(crate) const ROUND_GAIN: f64 = 5e-3;
/// A search on a sample of the runs stops at this gain in the loss, since all runs move its minimum by more.
/// A later start must gain as much to win, so that rounding cannot choose between two minima.
pub(crate) const SAMPLE_TOLERANCE: f64 = 1e-5;
/// The bounds on the logarithm of a task's own standard deviation, relative to its data.
pub(crate) const TASK_SCALE: [f64; 2] = [-9.0, 12.0];
/// The combinations of runs that are searched on: at least so many, and as many as have the second number of values.
/// That tells the standard deviation of the noise to 0.4%.
pub(crate) const NOISE_SAMPLE: [usize; 2] = [12, 30_000];

// Intervals.

/// The observed quantile may differ from Student's by this factor: one wild run must not set every interval.
pub(crate) const QUANTILE_RANGE: f64 = 2.0;
/// Akaike's correction holds for few parameters per run, so it stops at this many.
pub(crate) const MOST_PARAMETERS: f64 = 1.0 / 3.0;
/// A cubic's error is its leading term times `CUBIC_SMOOTH + CUBIC_ROUGH · q²`, where `q` is that term over a straight line's.
/// The first leaves a margin for smooth curves. The second makes it right for white noise, where `q` is 0.64 and the
/// factor 6.5; a kink lies between.
pub(crate) const CUBIC_SMOOTH: f64 = 1.3;
pub(crate) const CUBIC_ROUGH: f64 = 12.0;
pub(crate) const CUBIC_WHITE: f64 = 0.7;
/// A run is far beyond this many times the largest distance between a training run and its nearest neighbour.
pub(crate) const FAR_MARGIN: f64 = 1.5;
/// It is also far beyond this share of an input's range, and this many mean steps between the runs. Of evenly drawn
/// runs, at most `e^−2.5` in `N` are.
pub(crate) const RANGE_MARGIN: f64 = 0.04;
pub(crate) const RANGE_STEPS: f64 = 2.5;
/// An input matters if a step across its spread counts this share of the same step in the input that matters most.
pub(crate) const RELEVANT_INPUT: f64 = 0.03;
/// The remoteness at which intervals have given way to the spread of the training outputs.
pub(crate) const LOST_REMOTENESS: f64 = 3.0;

// Densities and questions.

/// A run of up to this many values has its whole covariance factorised, in a few milliseconds.
pub(crate) const DENSE_VALUES: usize = 512;
/// The squared distance correlation from which dependence between inputs is plain, as at a correlation of 0.35.
pub(crate) const DEPENDENT: f64 = 0.1;

// Runs and inputs.

/// The fewest runs that tell anything: a mean, a spread, and one to hold against them. Two may agree by chance.
pub(crate) const FEWEST_RUNS: usize = 3;
/// A value with few digits may be round by design. It is off by at most this share of its curve's size.
pub(crate) const COARSEST_ROUNDING: f64 = 2e-4;
/// The shares of a curve's size that arithmetic may change: of a value computed again, and of a solver's output.
pub(crate) const INPUT_ROUNDING: f64 = 1e-14;
pub(crate) const OUTPUT_ROUNDING: f64 = 1e-9;
/// Values that differ by less than this share differ by the rounding of a file, or of a logarithm and back.
pub(crate) const FILE_ROUNDING: f64 = 1e-6;
/// A curve that reaches past the model's range by more than this share of its own gets a notice.
pub(crate) const MUCH_DROPPED: f64 = 0.1;
