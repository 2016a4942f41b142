//! Bars with whiskers.

use super::Mark;
use super::canvas::{Canvas, GRID, INK, MARGIN, Text, short};
use super::scale::Scale;

const BAR: &str = "#7fb0de";
/// For a value that has no interval.
const FAINT_BAR: &str = "#dde3ea";

/// Draws a mark. `at` turns a place on the scale, and a distance to the side, into a point.
fn bar(
    canvas: &mut Canvas,
    mark: &Mark,
    scale: &Scale,
    half: f64,
    at: impl Fn(f64, f64) -> [f64; 2],
) {
    let Some(value) = mark.value else { return };
    let colour = if mark.is_unbounded() { FAINT_BAR } else { BAR };
    let corners = [at(scale.place(0.0), -half), at(scale.place(value), half)];
    canvas.rectangle("bar", corners, colour, &mark.tooltip());
    let Some(ends) = mark.interval.map(|ends| ends.map(|end| scale.place(end))) else { return };
    if mark.is_unbounded() {
        return canvas.line("unbounded", ends.map(|end| at(end, 0.0)), INK);
    }
    canvas.line("whisker", ends.map(|end| at(end, 0.0)), INK);
    let cap = (half / 2.0).min(5.0);
    ends.into_iter().for_each(|end| canvas.line("cap", [at(end, -cap), at(end, cap)], INK));
}

/// A bar in each row, with its name and its value. Returns where the drawing ends.
pub(super) fn sideways(canvas: &mut Canvas, top: f64, key: Option<&String>, marks: &[Mark]) -> f64 {
    const ROW: f64 = 26.0;
    const LENGTH: f64 = 420.0;
    let left = MARGIN + 12.0 + Text::RIGHT.widest(marks.iter().flat_map(|mark| &mark.keys));
    let top = key.map_or(top, |key| {
        canvas.text([MARGIN, top + 8.0], key, Text::NOTE);
        top + 16.0
    });
    let (scale, bottom) =
        (Scale::new(marks, [left, left + LENGTH]), top + ROW * marks.len() as f64);
    for tick in scale.ticks() {
        let x = scale.place(tick);
        canvas.line("grid", [[x, top], [x, bottom]], if tick == 0.0 { INK } else { GRID });
        canvas.text([x, bottom + 15.0], &short(tick), Text::CENTRED);
    }
    for (row, mark) in marks.iter().enumerate() {
        let y = top + ROW * (row as f64 + 0.5);
        canvas.text([left - 8.0, y + 4.0], &mark.keys.concat(), Text::RIGHT);
        bar(canvas, mark, &scale, 9.0, |x, aside| [x, y + aside]);
        canvas.text([left + LENGTH + 12.0, y + 4.0], &mark.text, Text::LEFT);
    }
    bottom + 20.0
}

/// A histogram. Returns where the drawing ends.
pub(super) fn upright(canvas: &mut Canvas, top: f64, key: &str, marks: &[Mark]) -> f64 {
    const HEIGHT: f64 = 240.0;
    let (bottom, count) = (top + HEIGHT, marks.len() as f64);
    let scale = Scale::new(marks, [bottom, top]);
    let labels: Vec<_> = scale.ticks().map(short).collect();
    let (left, each) = (MARGIN + 8.0 + Text::RIGHT.widest(&labels), (640.0 / count).max(3.0));
    for (tick, label) in scale.ticks().zip(&labels) {
        let y = scale.place(tick);
        canvas.line(
            "grid",
            [[left, y], [left + each * count, y]],
            if tick == 0.0 { INK } else { GRID },
        );
        canvas.text([left - 6.0, y + 4.0], label, Text::RIGHT);
    }
    let room = 8.0 + Text::CENTRED.widest(marks.iter().flat_map(|mark| &mark.keys));
    let labelled_every = (room / each).ceil() as usize;
    for (column, mark) in marks.iter().enumerate() {
        let x = left + each * (column as f64 + 0.5);
        bar(canvas, mark, &scale, 0.42 * each, |y, aside| [x + aside, y]);
        if column % labelled_every == 0 {
            canvas.text([x, bottom + 16.0], &mark.keys.concat(), Text::CENTRED);
        }
    }
    canvas.text(
        [left + each * count / 2.0, bottom + 34.0],
        key,
        Text { anchor: 0.5, ..Text::NOTE },
    );
    bottom + 38.0
}
