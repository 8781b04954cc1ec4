//! Line charts and heat maps with labelled axes, as PNG. No system font is needed.

mod axis;
mod canvas;
#[cfg(test)]
mod tests;

use std::io::Write;
use std::path::Path;

use anyhow::Context;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, Polyline, PrimitiveStyle, Rectangle};
use embedded_graphics::text::Alignment;

use crate::media::write::Destination;
pub use axis::Axis;
use canvas::{Canvas, LETTER_WIDTH};

const INK: Rgb888 = Rgb888::new(32, 32, 32);
const GRID: Rgb888 = Rgb888::new(224, 224, 224);
/// Margins round the data, in pixels. The right one holds the legend or the colour scale.
const TOP_LEFT: Point = Point::new(64, 56);
const BOTTOM_RIGHT: Size = Size::new(136, 52);
/// Steps of a heat map's colour scale, few enough to fit a palette.
const SHADES: usize = 101;

pub struct Plot {
    canvas: Canvas,
    area: Rectangle,
    x: Axis,
    y: Axis,
    lines: usize,
}

impl Plot {
    /// An empty chart whose data area is `width` by `height` pixels. Text may use Latin-1.
    pub fn new(title: &str, x: Axis, y: Axis, width: u32, height: u32) -> Self {
        let area = Rectangle::new(TOP_LEFT, Size::new(width, height));
        let margins = Size::new(TOP_LEFT.x as u32, TOP_LEFT.y as u32) + BOTTOM_RIGHT;
        let mut plot = Self { canvas: Canvas::new(area.size + margins), area, x, y, lines: 0 };
        plot.draw_title(title);
        plot.draw_axes();
        plot
    }

    /// Joins `points` in the next colour and names them in the legend. What lies outside the
    /// axes is cut off.
    pub fn line(&mut self, name: &str, points: impl IntoIterator<Item = (f64, f64)>) {
        let color = rgb(colorous::TABLEAU10[self.lines % colorous::TABLEAU10.len()]);
        let finite = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite());
        let mut corners: Vec<Point> =
            finite.map(|(x, y)| self.point(self.x.fraction(x), self.y.fraction(y))).collect();
        corners.dedup();
        for offset in [Point::zero(), Point::new(1, 0), Point::new(0, 1)] {
            let path = Polyline::new(&corners).translate(offset);
            let stroke = path.into_styled(PrimitiveStyle::with_stroke(color, 1));
            let Ok(()) = stroke.draw(&mut self.canvas.clipped(&self.area));
        }
        let key = self.point(1.0, 1.0) + Point::new(12, 8 + 20 * self.lines as i32);
        self.fill(Rectangle::new(key - Point::new(0, 1), Size::new(16, 4)), color);
        self.canvas.write(name, key + Point::new(22, 0), Alignment::Left, INK);
        self.lines += 1;
    }

    /// Colours each pixel of the data area by `value(column, row)`, counted from the bottom left,
    /// on a perceptually even scale that is drawn alongside.
    pub fn heat_map(&mut self, scale: &Axis, value: impl Fn(usize, usize) -> f64) {
        let shades: Vec<_> =
            (0..SHADES).map(|step| rgb(colorous::INFERNO.eval_rational(step, SHADES))).collect();
        let shade = |fraction: f64| {
            shades[(fraction.clamp(0.0, 1.0) * (SHADES - 1) as f64).round() as usize]
        };
        let origin = self.point(0.0, 0.0);
        let colors = self.area.points().map(|at| {
            shade(scale.fraction(value((at.x - origin.x) as usize, (origin.y - at.y) as usize)))
        });
        let Ok(()) = self.canvas.fill_contiguous(&self.area, colors);

        let height = self.area.size.height;
        let bar = Rectangle::new(self.point(1.0, 1.0) + Point::new(24, 0), Size::new(20, height));
        let colors = bar.points().map(|at| shade(f64::from(origin.y - at.y) / f64::from(height)));
        let Ok(()) = self.canvas.fill_contiguous(&bar, colors);
        self.canvas.write(&scale.label, bar.top_left - Point::new(4, 18), Alignment::Left, INK);
        for (fraction, caption) in scale.ticks(height / 40) {
            let at = self.point(1.0, fraction) + Point::new(44, 0);
            self.rule(at, at + Point::new(4, 0), INK);
            self.canvas.write(&caption, at + Point::new(9, 0), Alignment::Left, INK);
        }
    }

    pub fn to_png(&self) -> anyhow::Result<Vec<u8>> {
        self.canvas.to_png().context("cannot encode the picture")
    }

    /// Replaces `path` only once the whole picture is written.
    pub fn save(&self, path: &Path) -> anyhow::Result<()> {
        let mut destination = Destination::create(path)?;
        destination.write_all(&self.to_png()?)?;
        destination.commit()
    }

    fn draw_title(&mut self, title: &str) {
        let room = (self.canvas.size().width as i32 / LETTER_WIDTH - 2) as usize;
        // A long title loses its start, since that is usually a path.
        let excess = title.chars().count().saturating_sub(room);
        let title: String = title.chars().skip(excess).collect();
        let anchor = Point::new(self.canvas.bounding_box().center().x, 16);
        self.canvas.write(&title, anchor, Alignment::Center, INK);
    }

    fn draw_axes(&mut self) {
        for (fraction, caption) in self.x.ticks(self.area.size.width / 80) {
            let at = self.point(fraction, 0.0);
            self.rule(at, self.point(fraction, 1.0), GRID);
            self.rule(at + Point::new(0, 1), at + Point::new(0, 5), INK);
            self.canvas.write(&caption, at + Point::new(0, 16), Alignment::Center, INK);
        }
        for (fraction, caption) in self.y.ticks(self.area.size.height / 32) {
            let at = self.point(0.0, fraction);
            self.rule(at, self.point(1.0, fraction), GRID);
            self.rule(at - Point::new(1, 0), at - Point::new(5, 0), INK);
            self.canvas.write(&caption, at - Point::new(10, 0), Alignment::Right, INK);
        }
        let frame = self.area.offset(1).into_styled(PrimitiveStyle::with_stroke(INK, 1));
        let Ok(()) = frame.draw(&mut self.canvas);
        let below = self.point(0.5, 0.0) + Point::new(0, 38);
        self.canvas.write(&self.x.label, below, Alignment::Center, INK);
        self.canvas.write(&self.y.label, Point::new(12, TOP_LEFT.y - 18), Alignment::Left, INK);
    }

    /// The pixel at these fractions of the axes. Far points are drawn in, to bound a line's length.
    fn point(&self, across: f64, up: f64) -> Point {
        let pixels = |fraction: f64, length: u32| {
            (fraction.clamp(-8.0, 8.0) * f64::from(length - 1)).round() as i32
        };
        let Size { width, height } = self.area.size;
        self.area.top_left + Point::new(pixels(across, width), pixels(1.0 - up, height))
    }

    fn rule(&mut self, from: Point, to: Point, color: Rgb888) {
        let line = Line::new(from, to).into_styled(PrimitiveStyle::with_stroke(color, 1));
        let Ok(()) = line.draw(&mut self.canvas);
    }

    fn fill(&mut self, area: Rectangle, color: Rgb888) {
        let Ok(()) = self.canvas.fill_solid(&area, color);
    }
}

fn rgb(color: colorous::Color) -> Rgb888 {
    Rgb888::new(color.r, color.g, color.b)
}
