//! Colours of the Okabe–Ito palette, each with a line style so that grey print tells them apart too.

use plotters::style::RGBColor;

/// How a line or an area looks. Within a plot, lines of one colour have one dash pattern.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::report) struct Pen {
    pub colour: RGBColor,
    pub opacity: f64,
    /// In the units of the SVG. Zero fills an area.
    pub width: u32,
    /// An SVG `stroke-dasharray`.
    pub dashes: &'static str,
}

const BLACK: RGBColor = RGBColor(0x11, 0x11, 0x11);
const GREY: RGBColor = RGBColor(0x66, 0x66, 0x66);
const BLUE: RGBColor = RGBColor(0x00, 0x72, 0xB2);
const SKY: RGBColor = RGBColor(0x56, 0xB4, 0xE9);
const ORANGE: RGBColor = RGBColor(0xE6, 0x9F, 0x00);
const VERMILION: RGBColor = RGBColor(0xD5, 0x5E, 0x00);
const GREEN: RGBColor = RGBColor(0x00, 0x9E, 0x73);
const PURPLE: RGBColor = RGBColor(0xCC, 0x79, 0xA7);

impl Pen {
    pub(in crate::report) const MAIN: Self = Self::line(BLUE, 5, "none");
    pub(in crate::report) const TRUTH: Self = Self::line(BLACK, 4, "14 10");
    pub(in crate::report) const DOTTED: Self = Self::line(GREEN, 6, "6 7");
    pub(in crate::report) const GUIDE: Self = Self::line(GREY, 3, "22 8 4 8");
    pub(in crate::report) const THIN: Self = Self { opacity: 0.6, ..Self::line(BLUE, 3, "none") };
    pub(in crate::report) const OUTLINE: Self = Self::line(BLUE, 3, "none");
    pub(in crate::report) const BAND: Self = Self::fill(SKY, 0.45);
    pub(in crate::report) const TRUE_BAND: Self = Self::fill(ORANGE, 0.35);
    pub(in crate::report) const BACKDROP: Self = Self::fill(GREY, 0.2);

    /// For a few series of equal rank.
    pub(in crate::report) const SERIES: [Self; 5] = [
        Self::MAIN,
        Self::line(VERMILION, 5, "20 10"),
        Self::DOTTED,
        Self::line(PURPLE, 6, "26 8 6 8"),
        Self::line(ORANGE, 6, "10 14"),
    ];

    const fn line(colour: RGBColor, width: u32, dashes: &'static str) -> Self {
        Self { colour, opacity: 1.0, width, dashes }
    }

    const fn fill(colour: RGBColor, opacity: f64) -> Self {
        Self { colour, opacity, width: 0, dashes: "none" }
    }

    /// A fill for a value in `[−1, 1]`, light enough to bear black text.
    pub(in crate::report) fn signed(value: f64) -> Self {
        Self::fill(if value < 0.0 { ORANGE } else { SKY }, (value.abs().min(1.0) * 100.0).round() / 100.0)
    }

    /// The colour as plotters spells it.
    pub(in crate::report) fn hex(&self) -> String {
        let RGBColor(red, green, blue) = self.colour;
        format!("#{red:02X}{green:02X}{blue:02X}")
    }
}
