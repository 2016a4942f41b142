//! The gains as a bar chart in SVG.

use super::rows::Measure;
use crate::output::canvas::{Canvas, MARGIN, Text};

const TITLE: &str = "How many times less Colo costs than the published protocol";
const TOP: f64 = 52.0;
const ROW: f64 = 24.0;
/// The width of a factor of ten.
const DECADE: f64 = 105.0;
const DECADES: i32 = 3;

struct Bar<'a> {
    name: &'a str,
    /// Negative for a loss, whose bar points left.
    length: f64,
    gain: String,
    figures: String,
}

pub(super) fn svg(rows: &[&Measure]) -> Result<String, std::fmt::Error> {
    let bars = rows.iter().map(|row| Bar {
        name: row.measure.trim(),
        length: DECADE * (row.baseline / row.colo).log10(),
        gain: row.gain(),
        figures: format!("({} to {})", row.unit.show(row.baseline), row.unit.show(row.colo)),
    });
    Ok(draw(&bars.collect::<Vec<_>>()))
}

fn draw(bars: &[Bar<'_>]) -> String {
    const GAIN: Text = Text { is_bold: true, ..Text::LEFT };
    let mut canvas = Canvas::default();
    canvas.text([MARGIN, MARGIN + 12.0], TITLE, Text::HEADING);
    let reach = |bar: &Bar<'_>| Text::RIGHT.width(bar.name) - bar.length.min(0.0);
    let left = MARGIN + 10.0 + bars.iter().map(reach).fold(0.0, f64::max);
    let bottom = TOP + ROW * bars.len() as f64;
    for decade in 0..=DECADES {
        let x = left + DECADE * f64::from(decade);
        canvas.line("grid", [[x, TOP], [x, bottom]], "#e4e4e4");
        canvas.text([x, bottom + 16.0], &format!("{}×", 10f64.powi(decade)), Text::CENTRED);
    }
    for (number, Bar { name, length, gain, figures }) in bars.iter().enumerate() {
        let (y, end) = (TOP + ROW * (number as f64 + 0.5), left + length);
        canvas.text([left.min(end) - 10.0, y + 4.0], name, Text::RIGHT);
        let corners = [[left, y - 8.0], [end, y + 8.0]];
        canvas.rectangle("bar", corners, "#2b6cb0", &format!("{name}: {gain} {figures}"));
        let x = left.max(end) + 6.0;
        canvas.text([x, y + 4.0], gain, GAIN);
        canvas.text([x + GAIN.width(gain) + 6.0, y + 4.0], figures, Text::LEFT);
    }
    canvas.finish(bottom + 30.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_is_escaped_and_a_loss_points_left() {
        let bar =
            |name, length| Bar { name, length, gain: "2×".into(), figures: "(<1 ms)".into() };
        let svg = draw(&[bar("R&D", 200.0), bar("<b>", -50.0)]);
        assert!(svg.contains(">R&amp;D<") && !svg.contains("<b>") && !svg.contains("<1"), "{svg}");
        let lefts = svg.split(r#"class="bar" x=""#).skip(1);
        let lefts: Vec<f64> =
            lefts.filter_map(|rest| rest.split('"').next()?.parse().ok()).collect();
        assert_eq!((lefts[0] - lefts[1]).round(), 50.0);
    }
}
