//! Values as colours, in a PNG image inside the page.

use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};

use super::{Axis, label};

/// The colours of a scale. It is odd, so that zero has one of its own, and more would only add bytes.
const LEVELS: u8 = 63;
/// Where there is no value. It follows the levels in the palette.
const BLANK: Colour = [0xC8, 0xC8, 0xC8];
/// The room for a scale's title under a picture, in pixels.
const TITLE_ROOM: u32 = 130;

type Colour = [u8; 3];

/// From dark to light, after matplotlib's viridis, so that it reads in grey print too.
const RISING: &[Colour] = &[
    [0x44, 0x01, 0x54],
    [0x41, 0x44, 0x87],
    [0x2A, 0x78, 0x8E],
    [0x22, 0xA8, 0x84],
    [0x7A, 0xD1, 0x51],
    [0xFD, 0xE7, 0x25],
];
/// Blue below zero and vermilion above.
const SIGNED: &[Colour] =
    &[[0x00, 0x3C, 0x6E], [0x3C, 0x9B, 0xD7], [0xFF, 0xFF, 0xFF], [0xF0, 0x82, 0x32], [0x82, 0x28, 0x00]];

/// Colours for a range of values, which pictures share.
#[derive(Clone, Debug)]
pub(in crate::report) struct Scale {
    pub(super) axis: Axis,
    colours: &'static [Colour],
}

impl Scale {
    /// From the least to the greatest of `values`.
    pub(in crate::report) fn across<'a>(title: &str, values: impl IntoIterator<Item = &'a f64>) -> Self {
        let axis = Axis::across(&label::shorten(title, TITLE_ROOM), values.into_iter().copied());
        Self { axis, colours: RISING }
    }

    /// As far below zero as above, and white at zero.
    pub(in crate::report) fn signed<'a>(title: &str, values: impl IntoIterator<Item = &'a f64>) -> Self {
        let mirrored = values.into_iter().flat_map(|&value| [value, -value]);
        Self { axis: Axis::across(&label::shorten(title, TITLE_ROOM), mirrored), colours: SIGNED }
    }

    fn level(&self, value: f64) -> u8 {
        if value.is_nan() { LEVELS } else { (self.axis.share(value) * f64::from(LEVELS - 1)).round() as u8 }
    }

    fn colour(&self, level: u8) -> Colour {
        let place = f64::from(level) / f64::from(LEVELS - 1) * (self.colours.len() - 1) as f64;
        let below = (place as usize).min(self.colours.len() - 2);
        let ([from, to], share) = ([below, below + 1].map(|at| self.colours[at]), place - below as f64);
        [0, 1, 2].map(|at| ((1.0 - share) * f64::from(from[at]) + share * f64::from(to[at])).round() as u8)
    }
}

/// Pixels on a scale.
#[derive(Debug)]
pub(super) struct Picture {
    width: usize,
    /// Row by row, from the top.
    levels: Vec<u8>,
    pub(super) scale: Scale,
}

impl Picture {
    /// Of `values` in rows of `width`, from the bottom.
    pub(super) fn new(width: usize, values: &[f64], scale: &Scale) -> Self {
        let levels = values.chunks(width).rev().flatten().map(|&value| scale.level(value)).collect();
        Self { width, levels, scale: scale.clone() }
    }

    /// All the colours of this picture's scale, from left to right.
    pub(super) fn bar(&self) -> Self {
        Self { width: LEVELS.into(), levels: (0..LEVELS).collect(), scale: self.scale.clone() }
    }

    /// An SVG `<image>` over these ranges of x and y.
    pub(super) fn element(&self, (x, y): (Range<i32>, Range<i32>)) -> std::io::Result<String> {
        let (left, top, width, height, data) =
            (x.start, y.start, x.len(), y.len(), BASE64_STANDARD.encode(self.png()?));
        Ok(format!(
            "<image x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" preserveAspectRatio=\"none\" \
             href=\"data:image/png;base64,{data}\"/>\n"
        ))
    }

    fn png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let mut encoder =
            png::Encoder::new(&mut bytes, self.width as u32, (self.levels.len() / self.width) as u32);
        let palette = (0..LEVELS).map(|level| self.scale.colour(level)).chain([BLANK]);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_palette(Vec::from_iter(palette.flatten()));
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&self.levels)?;
        writer.finish().map(|()| bytes)
    }
}

#[cfg(test)]
mod tests;
