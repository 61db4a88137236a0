//! Paths without the corners that cannot be seen.

use super::Point;

/// A corner that lies this many pixels or fewer from the path without it is dropped.
const TOLERANCE: f64 = 0.2;

/// The corners of `path` that matter once `place` has put them in pixels.
pub(super) fn simplify(path: &[Point], place: impl Fn(Point) -> Point) -> Vec<Point> {
    let placed: Vec<Point> = path.iter().copied().map(place).collect();
    let (mut kept, mut anchor) = (Vec::new(), 0);
    for (at, &corner) in path.iter().enumerate() {
        let passed_over = |&next: &Point| {
            placed[anchor..=at].iter().all(|&point| distance(point, placed[anchor], next) <= TOLERANCE)
        };
        if at == 0 || !placed.get(at + 1).is_some_and(passed_over) {
            kept.push(corner);
            anchor = at;
        }
    }
    kept
}

/// From a point to the segment between two others.
fn distance((x, y): Point, from: Point, to: Point) -> f64 {
    let ((x, y), (dx, dy)) = ((x - from.0, y - from.1), (to.0 - from.0, to.1 - from.1));
    let along = ((x * dx + y * dy) / (dx * dx + dy * dy).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
    (x - along * dx).hypot(y - along * dy)
}

#[cfg(test)]
mod tests;
