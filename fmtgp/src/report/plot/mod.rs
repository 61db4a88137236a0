//! Plots as lists of shapes, and their SVG.

mod axis;
mod curves;
mod field;
mod label;
mod pen;
mod picture;
pub(super) mod rows;
mod simplify;

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

pub(super) use axis::{Axis, MARGIN};
pub(super) use curves::Curves;
pub(super) use field::{Field, Pooling};
pub(super) use pen::Pen;
use picture::Picture;
pub(super) use picture::Scale;

/// Units of the SVG per CSS pixel. plotters rounds to whole units, which would show as steps in a curve.
const UNITS: u32 = 3;
/// plotters divides a font size by 1.24. This gives 12 pixels.
const FONT: (&str, f64) = ("sans-serif", 12.0 * 1.24 * UNITS as f64);
const AXIS: RGBColor = RGBColor(0x77, 0x77, 0x77);
/// The width of a column of the page's grid, in pixels.
const COLUMN: u32 = 81;
/// The height of a plot of curves, in pixels.
const HEIGHT: u32 = 200;
/// In pixels: the margins and labels beside a picture and above and below it, and its colour bar with its labels.
const PICTURE_FRAME: (u32, u32) = (68, 46);
const BAR: u32 = 52;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A place in the units of the axes.
pub(super) type Point = (f64, f64);

/// The share of the page's width that a plot takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Width {
    Quarter = 3,
    Third = 4,
    Half = 6,
    Whole = 12,
}

impl Width {
    /// The width that leaves the fewest holes among so many plots.
    pub(super) fn among(plots: usize) -> Self {
        if matches!(plots, 1 | 2 | 4) { Self::Half } else { Self::Third }
    }

    fn pixels(self) -> u32 {
        self.columns() * COLUMN
    }

    /// In columns of the page's grid of twelve.
    pub(super) fn columns(self) -> u32 {
        self as u32
    }
}

/// Something drawn.
#[derive(Debug)]
pub(super) enum Shape {
    /// A line, or an area if the pen fills.
    Path(Vec<Point>, Pen),
    Dot(Point, Pen),
    /// Centred on the point.
    Text(Point, String),
}

impl Shape {
    /// The rectangle between two corners.
    pub(super) fn rectangle((left, bottom): Point, (right, top): Point, pen: Pen) -> Self {
        Self::Path(vec![(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)], pen)
    }
}

/// Shapes between two axes. Legends and captions are the page's, so they cannot cover the data.
#[derive(Debug)]
pub(super) struct Plot {
    pub width: Width,
    /// In pixels.
    height: u32,
    x: Axis,
    y: Axis,
    /// Whether lines cross the plot at the ticks of x and of y.
    mesh: (bool, bool),
    shapes: Vec<Shape>,
    /// Fills the space between the axes, with the bar of its colours below.
    picture: Option<Picture>,
}

impl Plot {
    pub(super) fn new(width: Width, x: Axis, y: Axis, shapes: Vec<Shape>) -> Self {
        Self { width, height: HEIGHT, x, y, mesh: (false, true), shapes, picture: None }
    }

    /// A picture whose height is `aspect` times its width.
    fn of_picture(width: Width, x: Axis, y: Axis, aspect: f64, picture: Picture) -> Self {
        let inner = width.pixels() - PICTURE_FRAME.0;
        let height = (aspect * f64::from(inner)) as u32 + PICTURE_FRAME.1 + BAR;
        let plot = Self::new(width, x.thinned(inner), y, Vec::new());
        Self { height, mesh: (false, false), picture: Some(picture), ..plot }
    }

    /// The `<svg>` element. plotters escapes `<`, `>`, `&` and both quotes in all text.
    pub(super) fn svg(&self) -> Drawn<String> {
        let mut svg = String::new();
        let size = (self.width.pixels() * UNITS, self.height * UNITS);
        let images = self.draw(&SVGBackend::with_string(&mut svg, size).into_drawing_area())?;
        svg.insert_str(svg.rfind("</svg>").unwrap_or(0), &images);
        // plotters would draw each dash as an element of its own.
        let mut dashed = Vec::new();
        for shape in &self.shapes {
            if let Shape::Path(_, pen) = shape
                && pen.dashes != "none"
                && !dashed.contains(&pen.colour)
            {
                let stroke = format!(" stroke=\"{}\"", pen.hex());
                svg = svg.replace(&stroke, &format!("{stroke} stroke-dasharray=\"{}\"", pen.dashes));
                dashed.push(pen.colour);
            }
        }
        // The page's style sheet and HTML itself imply these, which are a third of a plot's size.
        let implied =
            [" opacity=\"1\"", " font-family=\"sans-serif\"", " xmlns=\"http://www.w3.org/2000/svg\""];
        Ok(implied.iter().fold(svg, |svg, attribute| svg.replace(attribute, "")))
    }

    /// Gives the elements of the images, which plotters would draw pixel by pixel.
    fn draw(&self, root: &Area<'_>) -> Drawn<String> {
        let bar = if self.picture.is_some() { BAR } else { 0 };
        let (main, below) = root.split_vertically((self.height - bar) * UNITS);
        let widest = |axis: &Axis| axis.ticks.iter().map(|(_, text)| label::pixels(text)).max().unwrap_or(0);
        let title = |axis: &Axis| if axis.title.is_empty() { 0 } else { 18 };
        let mut chart = ChartBuilder::on(&main)
            .margin_top(8 * UNITS)
            .margin_left(2 * UNITS)
            .margin_right((widest(&self.x) / 2).max(12) * UNITS)
            .x_label_area_size((20 + title(&self.x)) * UNITS)
            .y_label_area_size((widest(&self.y).max(28) + 8 + title(&self.y)) * UNITS)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        let mut mesh = chart.configure_mesh();
        if !self.mesh.0 {
            mesh.disable_x_mesh();
        }
        if !self.mesh.1 {
            mesh.disable_y_mesh();
        }
        mesh.bold_line_style(RGBColor(0xE4, 0xE4, 0xE4).stroke_width(2))
            .axis_style(AXIS.stroke_width(2))
            .set_all_tick_mark_size(3 * UNITS)
            .label_style(FONT)
            .x_desc(&self.x.title)
            .y_desc(&self.y.title)
            .draw()?;

        let (area, centred) = (chart.plotting_area(), Pos::new(HPos::Center, VPos::Center));
        let style = |pen: &Pen| pen.colour.mix(pen.opacity).stroke_width(pen.width);
        let (width, height) = (f64::from(self.width.pixels()), f64::from(self.height));
        let corners =
            |path| simplify::simplify(path, |(x, y)| (width * self.x.share(x), height * self.y.share(y)));
        for shape in &self.shapes {
            match shape {
                Shape::Path(path, pen) if pen.width == 0 => {
                    area.draw(&Polygon::new(corners(path), style(pen)))
                }
                Shape::Path(path, pen) => area.draw(&PathElement::new(corners(path), style(pen))),
                Shape::Dot(at, pen) => area.draw(&Circle::new(*at, pen.width + 4, style(pen).filled())),
                Shape::Text(at, text) => {
                    area.draw(&Text::new(text.as_str(), *at, TextStyle::from(FONT).pos(centred)))
                }
            }?;
        }
        let (mut images, range) = (String::new(), area.get_pixel_range());
        if let Some(picture) = &self.picture {
            images = picture.element(range.clone())? + &draw_bar(&below, picture, range.0)?;
        }
        root.present()?;
        Ok(images)
    }
}

/// The colours of `picture` over their values, in the `columns` that the picture has.
fn draw_bar(area: &Area<'_>, picture: &Picture, columns: Range<i32>) -> Drawn<String> {
    let axis = picture.scale.axis.clone().thinned(columns.len() as u32 / UNITS);
    let mut chart = ChartBuilder::on(area)
        .margin_top(6 * UNITS)
        .margin_left(columns.start)
        .margin_right(area.dim_in_pixel().0 as i32 - columns.end)
        .x_label_area_size(38 * UNITS)
        .build_cartesian_2d(axis.clone(), 0..1)?;
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh().axis_style(AXIS.stroke_width(2)).set_all_tick_mark_size(3 * UNITS);
    mesh.label_style(FONT).x_desc(&axis.title).draw()?;
    Ok(picture.bar().element(chart.plotting_area().get_pixel_range())?)
}
