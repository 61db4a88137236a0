//! Points in a plane or in space, laid out on a bounded number of pixels.

use super::picture::{Picture, Scale};
use super::{Axis, Plot, Width};
use crate::{Grid, digits, sort};

/// The most pixels across, about as many as a picture has on the page.
const PIXELS: usize = 160;
/// Fewer points are easier to read side by side, each in a slot.
const FEWEST_IN_LATTICE: usize = 9;
const FEWEST_IN_MESH: usize = 25;
/// Points that fill this share of all combinations of their coordinates are a lattice, perhaps with a cut-out.
const LATTICE_FILL: f64 = 0.25;
/// A node colours the pixels up to its neighbour of this rank, which closes stretched cells but not holes.
const NEIGHBOUR: usize = 8;
/// The height of a picture over its width. It is true to the grid where the page has room for that.
const ASPECTS: (f64, f64) = (0.4, 1.25);
/// Sides that differ by more are taken to be in different units, and are drawn as a square.
const UNLIKE_SIDES: f64 = 10.0;

/// What a pixel shows of several points.
#[derive(Clone, Copy)]
pub(in crate::report) enum Pooling {
    Mean,
    /// The value of greatest size, so that no local error is averaged away.
    Peak,
}

/// Where the points of a grid lie in a picture. Pixels are counted row by row, from the bottom.
pub(in crate::report) struct Field {
    axes: [Axis; 2],
    shape: [usize; 2],
    aspect: f64,
    /// Each point that is shown, and its pixel.
    placed: Vec<(usize, usize)>,
    /// For each pixel, the one whose points it shows.
    sources: Vec<Option<usize>>,
    /// What the reader must know of the pictures, as sentences that each follow a space.
    pub note: String,
}

impl Field {
    /// Nothing for a line, named points or a handful of points.
    pub(in crate::report) fn of(grid: &Grid) -> Option<Self> {
        let coordinate = |point: usize, axis: usize| grid.coordinates()[point * grid.dimensions() + axis];
        let mut points: Vec<usize> = (0..grid.size()).collect();
        let levels =
            |points: &[usize], axis| sort::distinct(points.iter().map(|&point| coordinate(point, axis)));
        let mut axes: Vec<_> = (0..grid.dimensions()).map(|axis| (axis, levels(&points, axis))).collect();
        axes.retain(|(_, levels)| levels.len() > 1);
        let is_lattice = |axes: &[(usize, Vec<f64>)], points: usize| {
            points as f64
                >= LATTICE_FILL * axes.iter().map(|(_, levels)| levels.len() as f64).product::<f64>()
        };
        let fewest = if is_lattice(&axes, points.len()) { FEWEST_IN_LATTICE } else { FEWEST_IN_MESH };
        if axes.len() < 2 || points.len() < fewest {
            return None;
        }

        let mut cuts = Vec::new();
        while axes.len() > 2 {
            // A lattice loses the axis with the fewest levels, and a mesh its shortest. Of equals, the last goes.
            let on_lattice = is_lattice(&axes, points.len());
            let size =
                |at: &usize| if on_lattice { axes[*at].1.len() as f64 } else { grid.span(axes[*at].0) };
            let least = (0..axes.len()).rev().min_by(|a, b| size(a).total_cmp(&size(b)))?;
            // A layer of n points in d dimensions has n^((d − 1) / d) of them.
            let layer = (points.len() as f64).powf(1.0 - 1.0 / axes.len() as f64) as usize;
            let (axis, own) = axes.remove(least);
            let middle = own[own.len() / 2];
            let offset = |point: usize| (coordinate(point, axis) - middle).abs();
            let mut offsets: Vec<f64> = points.iter().map(|&point| offset(point)).collect();
            let thickness = if on_lattice { 0.0 } else { sort::nth(&mut offsets, layer - 1) };
            points.retain(|&point| offset(point) <= thickness);
            let relation = if thickness > 0.0 { "≈" } else { "=" };
            let (title, middle) = (Axis::grid_title(grid, axis), digits::quantity(Some(middle)));
            cuts.push(format!("{title} {relation} {middle}"));
            axes.iter_mut().for_each(|(axis, own)| *own = levels(&points, *axis));
        }

        let ratio = grid.span(axes[1].0) / grid.span(axes[0].0);
        let is_to_scale = (1.0 / UNLIKE_SIDES..=UNLIKE_SIDES).contains(&ratio);
        let aspect = if is_to_scale { ratio.clamp(ASPECTS.0, ASPECTS.1) } else { 1.0 };
        let on_lattice = is_lattice(&axes, points.len());
        // Distances in a mesh need square pixels.
        let most = [PIXELS, if on_lattice { PIXELS } else { (aspect * PIXELS as f64).round() as usize }];
        let sides = [0, 1].map(|side| Side::new(grid, axes[side].0, &axes[side].1, on_lattice, most[side]));
        let shape = sides.each_ref().map(|side| side.pixels);
        let pixel = |point: usize| {
            let [x, y] = [0, 1].map(|side| sides[side].pixel(coordinate(point, axes[side].0)));
            (point, y * shape[0] + x)
        };
        let placed: Vec<_> = points.iter().copied().map(pixel).collect();
        let mut is_held = vec![false; shape[0] * shape[1]];
        placed.iter().for_each(|&(_, pixel)| is_held[pixel] = true);
        let sources = if on_lattice {
            let [columns, rows] = [0, 1].map(|side| sides[side].nearest(&axes[side].1));
            let all = rows.iter().flat_map(|row| columns.iter().map(move |column| row * shape[0] + column));
            all.map(|pixel| is_held[pixel].then_some(pixel)).collect()
        } else {
            spread(&is_held, shape)
        };

        let mut note = String::new();
        if !cuts.is_empty() {
            note += &format!(" The pictures are the slice at {}.", cuts.join(" and "));
        }
        if is_held.iter().filter(|&&is_held| is_held).count() < placed.len() {
            note += " Points that share a pixel show their mean, or their largest error.";
        }
        // A point lies in the middle of its pixel.
        let axes = sides.map(|side| side.axis.widened(0.5 / (side.pixels - 1) as f64));
        Some(Self { axes, shape, aspect, placed, sources, note })
    }

    /// The value of each pixel, from those of all the grid's points. NaN is no value.
    pub(in crate::report) fn pixels(&self, values: &[f64], pooling: Pooling) -> Vec<f64> {
        let mut pooled = vec![(f64::NAN, 0.0); self.sources.len()];
        for &(point, pixel) in self.placed.iter().filter(|&&(point, _)| !values[point].is_nan()) {
            let (value, (shown, count)) = (values[point], &mut pooled[pixel]);
            *count += 1.0;
            *shown = match pooling {
                _ if shown.is_nan() => value,
                Pooling::Mean => *shown + (value / *count - *shown / *count),
                Pooling::Peak => std::cmp::max_by(*shown, value, |a, b| a.abs().total_cmp(&b.abs())),
            };
        }
        self.sources.iter().map(|source| source.map_or(f64::NAN, |pixel| pooled[pixel].0)).collect()
    }

    /// Those `pixels` between the grid's axes, over the bar of their `scale`.
    pub(in crate::report) fn plot(&self, pixels: &[f64], scale: &Scale) -> Plot {
        let [x, y] = self.axes.clone();
        let picture = Picture::new(self.shape[0], pixels, scale);
        Plot::of_picture(Width::Quarter, x, y, self.aspect, picture)
    }
}

/// One direction of a picture.
struct Side {
    axis: Axis,
    pixels: usize,
}

impl Side {
    /// Evenly spaced `levels` get a pixel each, if there are enough.
    fn new(grid: &Grid, dimension: usize, levels: &[f64], on_lattice: bool, most: usize) -> Self {
        /// In steps: what rounding in a file may do to an even spacing.
        const UNEVEN: f64 = 0.05;
        let title = Axis::grid_title(grid, dimension);
        let axis =
            if on_lattice { Axis::spaced(&title, levels) } else { Axis::across(&title, levels.to_vec()) };
        let steps = (levels.len() - 1) as f64;
        let is_even =
            (0..levels.len()).all(|at| (axis.share(levels[at]) * steps - at as f64).abs() <= UNEVEN);
        Self { axis, pixels: if is_even { levels.len().clamp(2, most) } else { most } }
    }

    fn pixel(&self, value: f64) -> usize {
        (self.axis.share(value) * (self.pixels - 1) as f64).round() as usize
    }

    /// For each pixel, the nearest that holds one of the `levels`.
    fn nearest(&self, levels: &[f64]) -> Vec<usize> {
        let mut held: Vec<usize> = levels.iter().map(|&level| self.pixel(level)).collect();
        held.dedup();
        let nearest =
            |pixel: usize| held.iter().copied().min_by_key(|other| other.abs_diff(pixel)).unwrap_or(0);
        (0..self.pixels).map(nearest).collect()
    }
}

/// For each pixel, the nearest that holds a node and reaches it.
fn spread(is_held: &[bool], [width, height]: [usize; 2]) -> Vec<Option<usize>> {
    // The pixels in a square around `centre`, with their squared distances from it.
    let around = |centre: usize, radius: usize| {
        let (x, y) = (centre % width, centre / width);
        let span =
            move |middle: usize, size: usize| middle.saturating_sub(radius)..size.min(middle + radius + 1);
        span(y, height).flat_map(move |row| {
            span(x, width)
                .map(move |column| (row * width + column, row.abs_diff(y).pow(2) + column.abs_diff(x).pow(2)))
        })
    };
    let mut nearest = vec![None; is_held.len()];
    for node in (0..is_held.len()).filter(|&pixel| is_held[pixel]) {
        // The squared distance to that neighbour, if it lies within the radius.
        let limit_within = |radius: usize| {
            let held = around(node, radius)
                .filter(|&(pixel, distance)| is_held[pixel] && distance <= radius * radius);
            let mut distances: Vec<usize> = held.map(|(_, distance)| distance).collect();
            sort::indices(&mut distances);
            distances.get(NEIGHBOUR).copied()
        };
        let limit = (1..=PIXELS.ilog2()).find_map(|power| limit_within(1 << power)).unwrap_or(PIXELS);
        for (pixel, distance) in around(node, limit.isqrt()).filter(|&(_, distance)| distance <= limit) {
            if nearest[pixel].is_none_or(|(least, _)| distance < least) {
                nearest[pixel] = Some((distance, node));
            }
        }
    }
    nearest.into_iter().map(|found| found.map(|(_, node)| node)).collect()
}

#[cfg(test)]
mod tests;
