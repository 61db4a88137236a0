//! Clamped B-splines.

use faer::Mat;

/// `size` B-splines of `degree` at ascending `positions`: `points × size`, with `size > degree`.
///
/// The knots are evenly spaced quantiles of the positions, so that an uneven grid leaves no span empty.
pub(super) fn basis(positions: &[f64], size: usize, degree: usize) -> Mat<f64> {
    let (last, spans) = (positions.len() - 1, size - degree);
    let quantile = |knot: usize| {
        let place = knot.saturating_sub(degree).min(spans) * last;
        let (below, fraction) = (place / spans, (place % spans) as f64 / spans as f64);
        positions[below] + fraction * (positions[last.min(below + 1)] - positions[below])
    };
    let knots: Vec<f64> = (0..=size + degree).map(quantile).collect();
    let mut basis = Mat::zeros(positions.len(), size);
    let mut values = vec![0.0; degree + 1];
    for (point, &x) in positions.iter().enumerate() {
        let span = knots.partition_point(|&knot| knot <= x).min(size) - 1;
        // Cox–de Boor: each function of one degree splits between two of the next.
        values[0] = 1.0;
        for order in 1..=degree {
            let mut rising = 0.0;
            for (index, value) in values[..order].iter_mut().enumerate() {
                let (start, end) = (knots[span + 1 + index - order], knots[span + 1 + index]);
                let share = if end > start { (x - start) / (end - start) } else { 0.0 };
                (*value, rising) = (rising + (1.0 - share) * *value, share * *value);
            }
            values[order] = rising;
        }
        for (index, &value) in values.iter().enumerate() {
            basis[(point, span - degree + index)] = value;
        }
    }
    basis
}
