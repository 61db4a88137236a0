//! One curve as a list of points, and the same curve in equal steps of its arc length.

use std::borrow::Cow;

use crate::sort;

/// The length of a curve is summed over this many pieces of each step. More change no prediction.
const PIECES: usize = 4;

/// Values at ascending places, which run from 0 to 1 along the training line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    pub(crate) places: Vec<f64>,
    pub(crate) values: Vec<f64>,
}

/// Where a list of places passes one: this share of the way between two of its entries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Crossing {
    pub(crate) ends: [usize; 2],
    pub(crate) share: f64,
}

impl Crossing {
    pub(crate) fn of(self, values: &[f64]) -> f64 {
        let [left, right] = self.ends.map(|at| values[at]);
        left + self.share * (right - left)
    }

    /// That of `values` over `places`. Past their ends it is 0.
    pub(crate) fn slope(self, places: &[f64], values: &[f64]) -> f64 {
        let [left, right] = self.ends;
        if left == right { 0.0 } else { (values[right] - values[left]) / (places[right] - places[left]) }
    }

    /// The distance from the straight line to a parabola through one more point. Of the two sides the straighter counts,
    /// since a long flat step may end at the foot of a front.
    pub(crate) fn bend(self, places: &[f64], values: &[f64]) -> f64 {
        let [left, right] = self.ends;
        let beside = [
            left.checked_sub(1).map(|at| [at, left]),
            (right + 1 < places.len()).then_some([right, right + 1]),
        ];
        let width = places[right] - places[left];
        let of = |ends: [usize; 2]| {
            let change = Self { ends, ..self }.slope(places, values) - self.slope(places, values);
            change.abs() * width / (width + places[ends[1]] - places[ends[0]])
        };
        let least = beside.into_iter().flatten().map(of).filter(|own| own.is_finite()).reduce(f64::min);
        self.share * (1.0 - self.share) * width * least.unwrap_or(0.0)
    }
}

/// Predicted `places` may turn back. Put in order under the same values, they give the nearest curve that does not.
pub(crate) fn ascending(places: &[f64]) -> Cow<'_, [f64]> {
    let mut places = Cow::Borrowed(places);
    if !places.is_sorted() {
        sort::numbers(places.to_mut());
    }
    places
}

/// One for each of the points `onto`. Both lists ascend.
pub(crate) fn crossings(places: &[f64], onto: &[f64]) -> Vec<Crossing> {
    let mut next = 0;
    let cross = |&x: &f64| {
        next += places[next..].iter().take_while(|&&at| at <= x).count();
        let ends = [next.saturating_sub(1), next.min(places.len() - 1)];
        let [left, right] = ends.map(|at| places[at]);
        Crossing { ends, share: if right > left { (x - left) / (right - left) } else { 0.0 } }
    };
    onto.iter().map(cross).collect()
}

/// `values` at other places: linear between their own, and constant beyond.
pub(crate) fn carry(places: &[f64], values: &[f64], onto: &[f64]) -> Vec<f64> {
    crossings(&ascending(places), onto).into_iter().map(|crossing| crossing.of(values)).collect()
}

/// `count` even steps from 0 to 1.
pub(crate) fn even(count: usize) -> Vec<f64> {
    (0..count).map(|at| at as f64 / (count - 1).max(1) as f64).collect()
}

impl Trace {
    /// The first and the last place of a curve that has any.
    pub(crate) fn range(&self) -> [f64; 2] {
        [self.places[0], self.places[self.places.len() - 1]]
    }

    /// The curve, continued at both ends by a `guess` that is moved to meet it there.
    pub(crate) fn completed(&self, guess: &Self) -> Self {
        let (range, last) = (self.range(), self.values.len() - 1);
        let met = carry(&guess.places, &guess.values, &range);
        let beyond = |side: usize, shift: f64| {
            let points = guess.places.iter().zip(&guess.values).map(move |(&at, value)| (at, value + shift));
            points.filter(move |&(at, _)| if side == 0 { at < range[0] } else { at > range[1] })
        };
        let own = self.places.iter().copied().zip(self.values.iter().copied());
        let all = beyond(0, self.values[0] - met[0]).chain(own).chain(beyond(1, self.values[last] - met[1]));
        let (places, values) = all.unzip();
        Self { places, values }
    }

    /// The curve without most of its `noise`, which is a standard deviation for each point. It is smoothed only where
    /// that takes no more from it than noise would, so peaks and fronts stay sharp.
    pub(crate) fn denoised(&self, noise: &[f64]) -> Self {
        let smooth = blurred(&self.values, 12);
        let lost = Vec::from_iter(self.values.iter().zip(&smooth).map(|(own, smooth)| own - smooth));
        let lost =
            blurred(&lost, 2).into_iter().zip(noise).map(|(lost, sd)| (2.0 * lost / sd).powi(2).min(1e3));
        let weights = blurred(&Vec::from_iter(lost), 2).into_iter().map(|square| (-square).exp());
        let values = self.values.iter().zip(smooth).zip(weights).map(|((own, to), by)| own + by * (to - own));
        Self { places: self.places.clone(), values: values.collect() }
    }

    /// The curve without the turns that `noise` gives it, which would add to its length: the mean of a follower with
    /// that much play on its way forwards and backwards.
    pub(crate) fn outline(&self, noise: &[f64]) -> Self {
        let (smooth, mut values) = (blurred(&self.values, 1), vec![0.0; noise.len()]);
        for order in [Vec::from_iter(0..noise.len()), Vec::from_iter((0..noise.len()).rev())] {
            let mut held = smooth[order[0]] / 2.0 + smooth[order[1.min(order.len() - 1)]] / 2.0;
            for at in order {
                held = held.max(smooth[at] - noise[at]).min(smooth[at] + noise[at]);
                values[at] += held / 2.0;
            }
        }
        Self { places: self.places.clone(), values: blurred(&values, 2) }
    }

    /// The places of `count` equal steps of `ds = (1 − share) dt / T + share |dy| / Σ|dy|`.
    pub(crate) fn steps(&self, share: f64, count: usize) -> Vec<f64> {
        let piece = |pair: &[f64]| {
            std::array::from_fn::<_, PIECES, _>(|at| {
                pair[0] + (pair[1] - pair[0]) * at as f64 / PIECES as f64
            })
        };
        let ([first, last], mut rise) = (self.range(), 0.0);
        let places = Vec::from_iter(self.places.windows(2).flat_map(piece).chain([last]));
        let values = self.at(&places);
        let sum = |pair: &[f64]| (rise += (pair[1] - pair[0]).abs(), rise).1;
        let rises = Vec::from_iter([0.0].into_iter().chain(values.windows(2).map(sum)));
        // A flat curve has nothing to follow, and a single point has no length.
        let (share, span) =
            (if rise.is_normal() { share } else { 0.0 }, (last - first).max(f64::MIN_POSITIVE));
        let length = |(at, own): (&f64, f64)| {
            (1.0 - share) * (at - first) / span + if share > 0.0 { share * own / rise } else { 0.0 }
        };
        let mut steps = carry(&Vec::from_iter(places.iter().zip(rises).map(length)), &places, &even(count));
        steps[count - 1] = last;
        steps
    }

    /// The values at ascending places, by cubics. Their slopes are held to three times the lesser of the two steps' beside
    /// them, so that a jump does not overshoot and a peak stays round.
    pub(crate) fn at(&self, onto: &[f64]) -> Vec<f64> {
        let Self { places, values } = self;
        let step = |at: usize| (places[at + 1] - places[at], values[at + 1] - values[at]);
        let slope = |at: usize| {
            let [(a, before), (b, after)] = [at.saturating_sub(1), at.min(places.len() - 2)].map(step);
            let (before, after) = (before / a, after / b);
            let most = 3.0 * before.abs().min(after.abs());
            ((b * before + a * after) / (a + b)).max(-most).min(most)
        };
        let slopes = Vec::from_iter((0..places.len()).filter(|_| places.len() > 1).map(slope));
        let value = |Crossing { ends: [left, right], share: t }| {
            if left == right || t == 0.0 {
                return values[left];
            }
            let (width, rise) = step(left);
            values[left]
                + t * (t * (3.0 - 2.0 * t) * rise
                    + (1.0 - t) * width * ((1.0 - t) * slopes[left] - t * slopes[right]))
        };
        crossings(places, onto).into_iter().map(value).collect()
    }
}

/// `values` after some `passes` of the weights ¼, ½, ¼. The ends stay.
fn blurred(values: &[f64], passes: usize) -> Vec<f64> {
    let mut values = values.to_vec();
    for _ in 0..passes {
        let mut before = values[0];
        for at in 1..values.len() - 1 {
            (before, values[at]) = (values[at], before / 4.0 + values[at] / 2.0 + values[at + 1] / 4.0);
        }
    }
    values
}
