//! A Gram matrix as a picture. Large matrices are averaged into its pixels, block by block.

use std::cell::RefCell;
use std::convert::Infallible;
use std::ops::Range;

use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_9X15};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use vsig::io::Dataset;
use vsig::ndarray::{Array2, ArrayView2};

// The layout, in pixels.
const PICTURE: Size = Size::new(1010, 790);
/// The matrix's upper left corner, and its side.
const CORNER: Point = Point::new(130, 34);
const SIDE: i32 = 720;
const LETTER_WIDTH: i32 = 9;
/// A class that is lower than this has no room for its name.
const LINE_HEIGHT: i32 = 12;
/// From the matrix or the legend to a text beside it, and to the middle of one above or below.
const TEXT_BESIDE: i32 = 7;
const TEXT_ABOVE: i32 = 15;
/// The legend's width, which is also its distance from the matrix.
const LEGEND_WIDTH: i32 = 20;
const TICK_LENGTH: i32 = 5;

/// More distinct labels than this are regression targets: they order the paths but get no lines.
const MOST_CLASSES: usize = 40;
/// One value in this many, the largest, shares the last colour.
const CLIPPED_ONE_IN: usize = 200;
/// Values that pass their median by this factor get a logarithmic scale.
const WIDE_RANGE: f64 = 20.0;

/// The paths with one label.
struct Class {
    name: String,
    /// The pixels that they cover along their axis.
    pixels: Range<i32>,
}

/// The rows or the columns.
struct Axis {
    /// Where each path is drawn.
    ranks: Vec<usize>,
    classes: Vec<Class>,
}

impl Axis {
    fn new(data: &Dataset) -> Self {
        let labels = data.labels();
        let mut order: Vec<usize> = (0..data.paths().len()).collect();
        let mut classes = Vec::new();
        if !labels.is_empty() {
            // Numbers come in their order, and then words in theirs.
            let number = |path: usize| labels[path].parse().unwrap_or(f64::NAN);
            order.sort_by(|&a, &b| {
                let by_number = number(a).total_cmp(&number(b));
                by_number.then_with(|| labels[a].cmp(&labels[b]))
            });
            let pixel = |rank: usize| (rank * SIDE as usize).div_ceil(order.len()) as i32;
            let mut rank = 0;
            for paths in order.chunk_by(|&a, &b| labels[a] == labels[b]) {
                classes.push(Class {
                    name: labels[paths[0]].clone(),
                    pixels: pixel(rank)..pixel(rank + paths.len()),
                });
                rank += paths.len();
            }
        }
        if classes.len() > MOST_CLASSES {
            classes.clear();
        }
        let mut ranks = vec![0; order.len()];
        for (rank, path) in order.into_iter().enumerate() {
            ranks[path] = rank;
        }
        Self { ranks, classes }
    }

    fn bins(&self) -> usize {
        self.ranks.len().min(SIDE as usize)
    }

    fn bin(&self, path: usize) -> usize {
        self.ranks[path] * self.bins() / self.ranks.len()
    }
}

/// The entries of the matrix that share a pixel.
#[derive(Clone, Copy, Default)]
struct Bin {
    mean: f64,
    count: f64,
}

pub struct HeatMap {
    rows: Axis,
    columns: Axis,
    bins: RefCell<Array2<Bin>>,
}

impl HeatMap {
    pub fn new(sides: [&Dataset; 2]) -> Self {
        let [rows, columns] = sides.map(Axis::new);
        Self {
            bins: RefCell::new(Array2::default((rows.bins(), columns.bins()))),
            rows,
            columns,
        }
    }

    /// Takes in a block of the matrix that starts at this row and column.
    pub fn add(&self, row: usize, column: usize, block: ArrayView2<'_, f64>) {
        let mut bins = self.bins.borrow_mut();
        for ((i, j), value) in block.indexed_iter() {
            let bin = &mut bins[(self.rows.bin(row + i), self.columns.bin(column + j))];
            bin.count += 1.0;
            // Dividing first keeps values near the largest float from overflowing.
            bin.mean += value / bin.count - bin.mean / bin.count;
        }
    }

    pub fn into_png(self) -> Result<Vec<u8>, png::EncodingError> {
        let means = self.bins.borrow().mapv(|bin| bin.mean);
        let scale = ColourScale::new(&means);
        let mut canvas = Canvas::white();
        draw_matrix(&mut canvas, &means, &scale);
        self.draw_classes(&mut canvas);
        draw_legend(&mut canvas, &scale);
        self.draw_title(&mut canvas, &scale);
        canvas.encode()
    }

    /// A line before each class but the first, and each name beside its middle.
    fn draw_classes(&self, canvas: &mut Canvas) {
        for Class { name, pixels } in &self.rows.classes {
            if pixels.start > 0 {
                canvas.fill(CORNER + Point::new(0, pixels.start), SIDE, 1, Rgb888::WHITE);
            }
            if pixels.end - pixels.start >= LINE_HEIGHT {
                let at = CORNER + Point::new(-TEXT_BESIDE, (pixels.start + pixels.end) / 2);
                canvas.write(name, at.x, at, Alignment::Right);
            }
        }
        for Class { name, pixels } in &self.columns.classes {
            if pixels.start > 0 {
                canvas.fill(CORNER + Point::new(pixels.start, 0), 1, SIDE, Rgb888::WHITE);
            }
            let at = CORNER + Point::new((pixels.start + pixels.end) / 2, SIDE + TEXT_ABOVE);
            canvas.write(name, pixels.end - pixels.start, at, Alignment::Center);
        }
    }

    fn draw_title(&self, canvas: &mut Canvas, scale: &ColourScale) {
        let rows = self.rows.ranks.len();
        let columns = self.columns.ranks.len();
        let mut title = format!("Gram matrix, {rows} x {columns}");
        if scale.is_logarithmic {
            title += ", colours on a log scale";
        }
        let at = CORNER + Point::new(SIDE / 2, -TEXT_ABOVE);
        canvas.write(&title, SIDE, at, Alignment::Center);
    }
}

fn draw_matrix(canvas: &mut Canvas, means: &Array2<f64>, scale: &ColourScale) {
    if means.is_empty() {
        return;
    }
    let bin = |pixel: i32, bins: usize| pixel as usize * bins / SIDE as usize;
    for y in 0..SIDE {
        for x in 0..SIDE {
            let mean = means[(bin(y, means.nrows()), bin(x, means.ncols()))];
            canvas.fill(CORNER + Point::new(x, y), 1, 1, colour(scale.share(mean)));
        }
    }
}

fn draw_legend(canvas: &mut Canvas, scale: &ColourScale) {
    let top = CORNER + Point::new(SIDE + LEGEND_WIDTH, 0);
    let last_row = f64::from(SIDE - 1);
    for y in 0..SIDE {
        let share = 1.0 - f64::from(y) / last_row;
        canvas.fill(top + Point::new(0, y), LEGEND_WIDTH, 1, colour(share));
    }
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let tick = top + Point::new(LEGEND_WIDTH, ((1.0 - share) * last_row) as i32);
        canvas.fill(tick, TICK_LENGTH, 1, Rgb888::BLACK);
        let at = tick + Point::new(TEXT_BESIDE, 0);
        let room = PICTURE.width as i32 - at.x;
        canvas.write(&scale.label(share), room, at, Alignment::Left);
    }
}

fn colour(share: f64) -> Rgb888 {
    let (red, green, blue) = colorous::VIRIDIS.eval_continuous(share).into_tuple();
    Rgb888::new(red, green, blue)
}

/// From values to shares of the colours. The few largest values share the last colour, so that
/// some large paths do not wash out the rest.
struct ColourScale {
    /// It then follows `asinh`, which takes either sign.
    is_logarithmic: bool,
    /// The ends, after `asinh` if that applies.
    low: f64,
    high: f64,
    /// Whether some values lie above the high end.
    is_clipped: bool,
}

impl ColourScale {
    fn new(values: &Array2<f64>) -> Self {
        let mut sorted: Vec<f64> = values.iter().copied().collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let ranked = |rank: usize| sorted.get(rank).copied().unwrap_or(0.0);
        let last = sorted.len().saturating_sub(1);
        let low = ranked(0);
        let median = ranked(last / 2);
        let largest = ranked(last);
        let usual = ranked(last - last / CLIPPED_ONE_IN);
        // If nearly all values are equal, only the few others are left to show.
        let high = if usual > low { usual } else { largest };
        let mut scale = Self {
            is_logarithmic: usual.max(-low) > WIDE_RANGE * median.abs().max(1.0),
            low,
            high,
            is_clipped: largest > high,
        };
        scale.low = scale.bent(low);
        scale.high = scale.bent(high);
        scale
    }

    fn bent(&self, value: f64) -> f64 {
        match self.is_logarithmic {
            true => value.asinh(),
            false => value,
        }
    }

    fn share(&self, value: f64) -> f64 {
        if self.high > self.low {
            ((self.bent(value) - self.low) / (self.high - self.low)).min(1.0)
        } else {
            0.5
        }
    }

    fn label(&self, share: f64) -> String {
        let range = self.high - self.low;
        let bent = self.low + share * range;
        let value = match self.is_logarithmic {
            true => bent.sinh(),
            false => bent,
        };
        // Enough decimals to tell the ticks of a narrow range apart.
        let decimals = (2.0 - range.log10()).clamp(2.0, 8.0) as usize;
        let mut label = match value.abs() < 1e3 {
            true => format!("{value:.decimals$}"),
            false => format!("{value:.2e}"),
        };
        if self.is_clipped && share == 1.0 {
            label.push('+');
        }
        label
    }
}

/// Red, green and blue, row by row.
struct Canvas(Vec<[u8; 3]>);

impl Canvas {
    fn white() -> Self {
        let pixels = PICTURE.width * PICTURE.height;
        Self(vec![[u8::MAX; 3]; pixels as usize])
    }

    fn fill(&mut self, corner: Point, width: i32, height: i32, colour: Rgb888) {
        let area = Rectangle::new(corner, Size::new(width as u32, height as u32));
        let Ok(()) = self.fill_solid(&area, colour);
    }

    /// Writes as many letters as fit into this many pixels.
    fn write(&mut self, text: &str, room: i32, at: Point, alignment: Alignment) {
        let letters = text.chars().filter(|letter| !letter.is_control());
        let text: String = letters.take((room / LETTER_WIDTH) as usize).collect();
        let font = MonoTextStyle::new(&FONT_9X15, Rgb888::BLACK);
        let style = TextStyleBuilder::new().alignment(alignment);
        let style = style.baseline(Baseline::Middle).build();
        let Ok(_) = Text::with_text_style(&text, at, font, style).draw(self);
    }

    fn encode(&self) -> Result<Vec<u8>, png::EncodingError> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, PICTURE.width, PICTURE.height);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.0.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        PICTURE
    }
}

impl DrawTarget for Canvas {
    type Color = Rgb888;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, pixels: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = Pixel<Rgb888>>,
    {
        let area = self.bounding_box();
        for Pixel(at, colour) in pixels.into_iter().filter(|pixel| area.contains(pixel.0)) {
            let index = at.y * PICTURE.width as i32 + at.x;
            self.0[index as usize] = [colour.r(), colour.g(), colour.b()];
        }
        Ok(())
    }
}
