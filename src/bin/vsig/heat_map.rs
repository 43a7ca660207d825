//! A Gram matrix as a picture. Large matrices are averaged into its pixels, block by block.

use std::cell::RefCell;
use std::convert::Infallible;

use embedded_graphics::mono_font::{MonoTextStyle, iso_8859_1::FONT_9X15};
use embedded_graphics::pixelcolor::Rgb888;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::Rectangle;
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use vsig::io::Dataset;
use vsig::ndarray::{Array2, ArrayView2};

/// In pixels: the matrix's side, its corner, a letter's width, and the whole picture.
const SIDE: usize = 720;
const CORNER: Point = Point::new(130, 34);
const LETTER: usize = 9;
const PICTURE: Size = Size::new(1010, 790);
/// More distinct labels than this are regression targets: they order the paths but get no lines.
const MOST_CLASSES: usize = 40;

/// The rows or the columns.
struct Axis {
    /// Where each path is drawn.
    ranks: Vec<usize>,
    /// Each class's name and ranks.
    classes: Vec<(String, std::ops::Range<usize>)>,
}

impl Axis {
    fn new(data: &Dataset) -> Self {
        let (labels, mut order) = (data.labels(), Vec::from_iter(0..data.paths().len()));
        let number = |path: usize| labels[path].parse().unwrap_or(f64::NAN);
        let mut classes: Vec<(String, std::ops::Range<usize>)> = Vec::new();
        if !labels.is_empty() {
            order.sort_by(|&a, &b| {
                number(a)
                    .total_cmp(&number(b))
                    .then_with(|| labels[a].cmp(&labels[b]))
            });
            for same in order.chunk_by(|&a, &b| labels[a] == labels[b]) {
                let start = classes.last().map_or(0, |class| class.1.end);
                classes.push((labels[same[0]].clone(), start..start + same.len()));
            }
        }
        let mut ranks = vec![0; order.len()];
        (0..).zip(order).for_each(|(rank, path)| ranks[path] = rank);
        Self {
            ranks,
            classes: if classes.len() > MOST_CLASSES {
                Vec::new()
            } else {
                classes
            },
        }
    }

    fn bins(&self) -> usize {
        self.ranks.len().min(SIDE)
    }

    fn bin(&self, path: usize) -> usize {
        self.ranks[path] * self.bins() / self.ranks.len()
    }

    /// Each class's name with its first pixel and its extent.
    fn spans(&self) -> impl Iterator<Item = (&str, i32, usize)> {
        let pixel = |rank: usize| (rank * SIDE).div_ceil(self.ranks.len());
        self.classes.iter().map(move |(name, ranks)| {
            (
                &name[..],
                pixel(ranks.start) as i32,
                pixel(ranks.end) - pixel(ranks.start),
            )
        })
    }
}

pub struct HeatMap {
    rows: Axis,
    columns: Axis,
    /// Each bin's mean and count.
    bins: RefCell<Array2<(f64, f64)>>,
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

    pub fn add(&self, row: usize, column: usize, block: ArrayView2<'_, f64>) {
        let mut bins = self.bins.borrow_mut();
        for ((i, j), value) in block.indexed_iter() {
            let (mean, count) = &mut bins[(self.rows.bin(row + i), self.columns.bin(column + j))];
            *count += 1.0;
            *mean += value / *count - *mean / *count;
        }
    }

    pub fn into_png(self) -> Result<Vec<u8>, png::EncodingError> {
        let (means, mut canvas) = (
            self.bins.borrow().mapv(|bin| bin.0),
            Canvas(vec![255; 3 * (PICTURE.width * PICTURE.height) as usize]),
        );
        let scale = Scale::new(&means);
        for (i, j) in (0..SIDE * SIDE)
            .map(|at| (at / SIDE, at % SIDE))
            .filter(|_| !means.is_empty())
        {
            let share = scale.share(means[(i * means.nrows() / SIDE, j * means.ncols() / SIDE)]);
            canvas.fill(
                CORNER + Point::new(j as i32, i as i32),
                (1, 1),
                colour(share),
            );
        }
        let (side, bar) = (SIDE as i32, CORNER + Point::new(SIDE as i32 + 20, 0));
        for (name, first, extent) in self.rows.spans() {
            canvas.fill(
                CORNER + Point::new(0, first),
                (SIDE, usize::from(first > 0)),
                Rgb888::WHITE,
            );
            canvas.write(
                name,
                if extent >= 12 { 13 } else { 0 },
                CORNER + Point::new(-6, first + extent as i32 / 2),
                Alignment::Right,
            );
        }
        for (name, first, extent) in self.columns.spans() {
            canvas.fill(
                CORNER + Point::new(first, 0),
                (usize::from(first > 0), SIDE),
                Rgb888::WHITE,
            );
            canvas.write(
                name,
                extent / LETTER,
                CORNER + Point::new(first + extent as i32 / 2, side + 14),
                Alignment::Center,
            );
        }
        (0..side).for_each(|y| {
            canvas.fill(
                bar + Point::new(0, y),
                (20, 1),
                colour(1.0 - f64::from(y) / f64::from(side - 1)),
            )
        });
        for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let tick = bar + Point::new(20, ((1.0 - share) * f64::from(side - 1)) as i32);
            canvas.fill(tick, (5, 1), Rgb888::BLACK);
            canvas.write(
                &scale.label(share),
                12,
                tick + Point::new(8, 0),
                Alignment::Left,
            );
        }
        let kind = if scale.compressed {
            ", colours on a log scale"
        } else {
            ""
        };
        let title = format!(
            "Gram matrix, {} x {}{kind}",
            self.rows.ranks.len(),
            self.columns.ranks.len()
        );
        canvas.write(
            &title,
            SIDE / LETTER,
            CORNER + Point::new(side / 2, -16),
            Alignment::Center,
        );

        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, PICTURE.width, PICTURE.height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header().and_then(|mut writer| {
            writer
                .write_image_data(&canvas.0)
                .and_then(|()| writer.finish())
        })?;
        Ok(bytes)
    }
}

fn colour(share: f64) -> Rgb888 {
    let (red, green, blue) = colorous::VIRIDIS.eval_continuous(share).into_tuple();
    Rgb888::new(red, green, blue)
}

/// From values to colours. The largest two hundredth of them share the last colour, so that a few
/// large paths do not wash out the rest. Over a wide range it follows `asinh`, which takes either sign.
struct Scale {
    compressed: bool,
    low: f64,
    high: f64,
    clipped: bool,
}

impl Scale {
    fn new(values: &Array2<f64>) -> Self {
        let mut sorted: Vec<f64> = values.iter().copied().collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let last = sorted.len().saturating_sub(1);
        let [low, middle, high, most] = [0, last / 2, last - last / 200, last]
            .map(|rank| sorted.get(rank).copied().unwrap_or(0.0));
        let (high, compressed) = (
            if high > low { high } else { most },
            high.max(-low) > 20.0 * middle.abs().max(1.0),
        );
        let bent = |value: f64| if compressed { value.asinh() } else { value };
        Self {
            compressed,
            low: bent(low),
            high: bent(high),
            clipped: most > high,
        }
    }

    fn share(&self, value: f64) -> f64 {
        let bent = if self.compressed {
            value.asinh()
        } else {
            value
        };
        if self.high > self.low {
            ((bent - self.low) / (self.high - self.low)).min(1.0)
        } else {
            0.5
        }
    }

    fn label(&self, share: f64) -> String {
        let bent = self.low + share * (self.high - self.low);
        let value = if self.compressed { bent.sinh() } else { bent };
        let digits = (2.0 - (self.high - self.low).log10()).clamp(2.0, 8.0) as usize;
        let more = if self.clipped && share == 1.0 {
            "+"
        } else {
            ""
        };
        if value.abs() < 1e3 {
            format!("{value:.digits$}{more}")
        } else {
            format!("{value:.2e}{more}")
        }
    }
}

/// Red, green and blue, row by row.
struct Canvas(Vec<u8>);

impl Canvas {
    fn fill(&mut self, corner: Point, (width, height): (usize, usize), colour: Rgb888) {
        let Ok(()) = self.fill_solid(
            &Rectangle::new(corner, Size::new(width as u32, height as u32)),
            colour,
        );
    }

    /// Writes at most this many letters.
    fn write(&mut self, text: &str, letters: usize, at: Point, alignment: Alignment) {
        let text: String = text
            .chars()
            .filter(|letter| !letter.is_control())
            .take(letters)
            .collect();
        let style = TextStyleBuilder::new()
            .alignment(alignment)
            .baseline(Baseline::Middle)
            .build();
        let Ok(_) = Text::with_text_style(
            &text,
            at,
            MonoTextStyle::new(&FONT_9X15, Rgb888::BLACK),
            style,
        )
        .draw(self);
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

    fn draw_iter<I: IntoIterator<Item = Pixel<Rgb888>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        let area = self.bounding_box();
        for Pixel(at, colour) in pixels.into_iter().filter(|pixel| area.contains(pixel.0)) {
            self.0[3 * (at.y * PICTURE.width as i32 + at.x) as usize..][..3].copy_from_slice(&[
                colour.r(),
                colour.g(),
                colour.b(),
            ]);
        }
        Ok(())
    }
}
