//! The marks that faults leave on a curve, which show before any fit.

use std::ops::Range;

use crate::gp::Shape;
use crate::sort::rms;
use crate::tuning::{DOUBTFUL, ENORMOUS, FALSE_CHOICES, MULTIPLE, OUTLIER_RUNS};
use crate::{Dataset, score, sort};

/// The points of a second difference: the fewest that show how a curve goes on.
pub(super) const BEND: usize = 3;

/// A doubt about one task of one run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Mark {
    pub(super) run: usize,
    pub(super) task: usize,
    pub(super) fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    /// A spike, a zigzag or a leap that the grid does not resolve: a sentinel, or a solve that diverged.
    Leap,
    /// One value over a stretch where the other runs move: a solve that stopped, and was padded.
    Flat,
    /// A size unlike all others. It is a fault only if the curve is a clean multiple of its prediction.
    Multiple,
}

/// What one curve is like. Differences are halved and quartered, so that none overflows.
struct Traits {
    size: f64,
    least: f64,
    most: f64,
    /// The root mean squares of its first and second differences.
    steps: f64,
    bends: f64,
    /// Its longest stretch of equal values, but for one that it starts from and then leaves.
    flat: Range<usize>,
}

impl Traits {
    fn of(curve: &[f64]) -> Self {
        let (mut flat, mut first) = (0..0, 0);
        for stretch in curve.chunk_by(|a, b| a == b) {
            flat = if (first > 0 || stretch.len() == curve.len()) && stretch.len() > flat.len() {
                first..first + stretch.len()
            } else {
                flat
            };
            first += stretch.len();
        }
        Self {
            size: rms(curve.iter().copied()),
            least: curve.iter().copied().fold(f64::NAN, f64::min),
            most: curve.iter().copied().fold(f64::NAN, f64::max),
            steps: rms(curve.windows(2).map(|two| two[1] / 4.0 - two[0] / 4.0)),
            bends: rms(curve.windows(BEND).map(|three| three[0] / 4.0 - three[1] / 2.0 + three[2] / 4.0)),
            flat,
        }
    }
}

/// The marks on the runs of `data`. What is usual is taken from the quartiles, so up to a quarter may be spoilt.
pub(super) fn marks(data: &Dataset) -> Vec<Mark> {
    let Some(outputs) = data.outputs().filter(|_| data.runs() >= OUTLIER_RUNS) else { return Vec::new() };
    let (shape, is_line, mut marks) = (Shape::of(outputs), outputs.grid().dimensions() == 1, Vec::new());
    for (task, values) in outputs.values().chunks(shape.runs * shape.points).enumerate() {
        let traits = Vec::from_iter(values.chunks(shape.points).map(Traits::of));
        let usual = |of: fn(&Traits) -> f64, share| {
            score::quantile(&mut Vec::from_iter(traits.iter().map(of).filter(|value| !value.is_nan())), share)
                .unwrap_or(f64::NAN)
        };
        let (least, most, bends) =
            (usual(|own| own.least, 0.25), usual(|own| own.most, 0.75), usual(|own| own.bends, 0.75));
        let odd_sizes = odd_sizes(&traits);
        for (run, (own, curve)) in traits.iter().zip(values.chunks(shape.points)).enumerate() {
            // Second differences are √2 times the first at a step, √3 times at a spike, and twice in a zigzag.
            let is_jagged =
                is_line && own.bends > 1.6 * own.steps && own.bends > DOUBTFUL * bends && bends > 0.0;
            let is_enormous =
                (own.most - most).max(least - own.least) > ENORMOUS * (most - least) && most > least;
            let is_leap = is_jagged || is_enormous && (own.bends >= own.steps / 2.0 || own.bends.is_nan());
            let faults = [
                (Fault::Leap, is_leap),
                (Fault::Flat, is_line && is_dead(curve, own.flat.clone(), values, &traits)),
                (Fault::Multiple, odd_sizes.contains(&run)),
            ];
            marks.extend(faults.into_iter().filter(|own| own.1).map(|(fault, _)| Mark { run, task, fault }));
        }
    }
    marks
}

/// Whether the `flat` stretch of a `curve` lies where few of `all` stand still, is too long for values that are coarsely
/// rounded to agree by chance, and is no limit that the curve ran into.
fn is_dead(curve: &[f64], flat: Range<usize>, all: &[f64], traits: &[Traits]) -> bool {
    if flat.len() < BEND.max(curve.len() / 25) {
        return false;
    }
    let (value, others) = (curve[flat.start], || all.chunks(curve.len()));
    let stands_still =
        |other: &&[f64]| other[flat.end - BEND..flat.end].iter().all(|own| *own == other[flat.end - 1]);
    if 4 * others().filter(stands_still).count() > traits.len() {
        return false;
    }
    // Runs that stand still for good are not counted, so that several dead ones do not excuse each other.
    let repeats = |other: &[f64]| other[flat.clone()].windows(2).filter(|two| two[0] == two[1]).count();
    let by_chance: usize = others().map(repeats).filter(|&count| count + 1 < flat.len()).sum();
    let chance = (by_chance as f64 / (traits.len() * (flat.len() - 1)) as f64).powi(flat.len() as i32 - 1);
    let is_extreme =
        traits.iter().all(|own| own.least >= value) || traits.iter().all(|own| own.most <= value);
    let steps = curve[..flat.start].windows(2).chain(curve[flat.end..].windows(2));
    let pace = steps.map(|two| (two[1] - two[0]).abs()).fold(0.0, f64::max);
    let is_limit = is_extreme && flat.start > 0 && (value - curve[flat.start - 1]).abs() <= 2.0 * pace;
    !is_limit && chance * (all.len() as f64) < FALSE_CHOICES
}

/// The runs at either end of the sizes that a gap parts from the rest: a wider one, in logarithms, than any within it.
fn odd_sizes(traits: &[Traits]) -> Vec<usize> {
    let mut runs = Vec::from_iter((0..traits.len()).filter(|&run| traits[run].size > 0.0));
    sort::by(&mut runs, |&a, &b| traits[a].size.total_cmp(&traits[b].size));
    let (mut odd, few) = (Vec::new(), runs.len() / 4);
    let gaps = Vec::from_iter(runs.windows(2).map(|two| traits[two[1]].size / traits[two[0]].size));
    let usual = gaps.iter().skip(few).rev().skip(few).copied().fold(MULTIPLE.sqrt(), f64::max);
    if let Some(count) = (1..=few).rev().find(|count| gaps[count - 1] > usual) {
        odd.extend(&runs[..count]);
    }
    if let Some(count) = (1..=few).rev().find(|count| gaps[gaps.len() - count] > usual) {
        odd.extend(&runs[runs.len() - count..]);
    }
    odd
}
