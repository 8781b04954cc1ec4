use std::io::Cursor;

use super::*;

fn captions(axis: &Axis, most: u32) -> Vec<String> {
    axis.ticks(most).into_iter().map(|tick| tick.1).collect()
}

/// Decodes the PNG, and looks pixels up from the bottom left of the data area.
fn pixels(plot: &Plot) -> impl Fn(i32, i32) -> Rgb888 {
    let mut decoder = png::Decoder::new(Cursor::new(plot.to_png().unwrap()));
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as i32;
    let origin = plot.point(0.0, 0.0);
    move |column, row| {
        let index = 3 * ((origin.y - row) * width + origin.x + column) as usize;
        Rgb888::new(bytes[index], bytes[index + 1], bytes[index + 2])
    }
}

fn square() -> Plot {
    Plot::new("title", Axis::linear("x", 0.0, 1.0), Axis::linear("y", -10.0, 0.0), 101, 101)
}

#[test]
fn ticks_fall_on_round_values() {
    assert_eq!(captions(&Axis::linear("", 0.0, 0.6), 4), ["0.0", "0.2", "0.4", "0.6"]);
    assert_eq!(captions(&Axis::linear("", -65.0, 0.0), 4), ["-60", "-40", "-20", "0"]);
    assert_eq!(
        captions(&Axis::stepped("", &[100.0, 1000.0, 4000.0]), 8),
        ["100", "500", "1k", "2k"]
    );
    assert!(captions(&Axis::linear("", 0.0, 0.0), 4).is_empty());
}

#[test]
fn a_line_passes_through_its_points_and_stays_inside_the_axes() {
    let mut plot = square();
    plot.line("fall", [(0.0, 0.0), (0.5, f64::NAN), (1.0, -20.0)]);
    let pixel = pixels(&plot);
    assert_eq!(pixel(25, 50), rgb(colorous::TABLEAU10[0]));
    assert_eq!(pixel(54, -8), Rgb888::WHITE);
}

#[test]
fn a_heat_map_counts_from_the_bottom_left() {
    let mut plot = square();
    let value = |column, row| if (column, row) == (3, 1) { 5.0 } else { -5.0 };
    plot.heat_map(&Axis::linear("dB", 0.0, 1.0), value);
    let pixel = pixels(&plot);
    assert_eq!(pixel(3, 1), rgb(colorous::INFERNO.eval_continuous(1.0)));
    assert_eq!(pixel(1, 3), rgb(colorous::INFERNO.eval_continuous(0.0)));
}
