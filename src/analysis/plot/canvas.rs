//! Pixels, lettering in a built-in font, and PNG.

use std::collections::BTreeSet;
use std::convert::Infallible;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_9X15;
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};

pub const LETTER_WIDTH: i32 = FONT_9X15.character_size.width as i32;

pub struct Canvas {
    size: Size,
    pixels: Vec<[u8; 3]>,
}

impl Canvas {
    pub fn new(size: Size) -> Self {
        Self { size, pixels: vec![[255; 3]; size.width as usize * size.height as usize] }
    }

    /// One line of text, centred on the height of `anchor`.
    pub fn write(&mut self, text: &str, anchor: Point, alignment: Alignment, color: Rgb888) {
        let style = TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Middle).build();
        let font = MonoTextStyle::new(&FONT_9X15, color);
        let Ok(_) = Text::with_text_style(text, anchor, font, style).draw(self);
    }

    /// Uses a palette when there are few enough colours, which makes a far smaller file.
    pub fn to_png(&self) -> Result<Vec<u8>, png::EncodingError> {
        let palette = Vec::from_iter(self.pixels.iter().copied().collect::<BTreeSet<_>>());
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.size.width, self.size.height);
        let data = if palette.len() <= 256 {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.concat());
            let index = |pixel| palette.partition_point(|color| color < pixel) as u8;
            self.pixels.iter().map(index).collect()
        } else {
            encoder.set_color(png::ColorType::Rgb);
            self.pixels.concat()
        };
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&data)?;
        writer.finish()?;
        Ok(bytes)
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        self.size
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let bounds = self.bounding_box();
        for Pixel(at, color) in pixels.into_iter().filter(|pixel| bounds.contains(pixel.0)) {
            let index = at.y as usize * self.size.width as usize + at.x as usize;
            self.pixels[index] = [color.r(), color.g(), color.b()];
        }
        Ok(())
    }
}
