//! A line with its band for each group, over the dates of a series.

use super::Mark;
use super::canvas::{Canvas, GRID, INK, MARGIN, Text, short};
use super::scale::Scale;

/// Okabe and Ito's, which colour-blind readers can tell apart. A panel has a line in each at most.
const COLOURS: [&str; 6] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const WIDTH: f64 = 600.0;
const HEIGHT: f64 = 170.0;

/// `marks` has one for each group on each of `dates`, or none on a date that was missed. Returns where the
/// drawing ends.
pub(super) fn draw(
    canvas: &mut Canvas,
    mut top: f64,
    keys: &[String],
    dates: &[String],
    marks: &[Vec<Mark>],
) -> f64 {
    let groups = Vec::from_iter(0..marks.iter().map(Vec::len).max().unwrap_or(0));
    for groups in groups.chunks(COLOURS.len()) {
        let line = |group: &usize| Vec::from_iter(marks.iter().map(|of_date| of_date.get(*group)));
        top = 12.0 + panel(canvas, top, keys, dates, &Vec::from_iter(groups.iter().map(line)));
    }
    top
}

fn panel(
    canvas: &mut Canvas,
    top: f64,
    keys: &[String],
    dates: &[String],
    lines: &[Vec<Option<&Mark>>],
) -> f64 {
    let (left, bottom, each) = (MARGIN + 48.0, top + HEIGHT, WIDTH / dates.len() as f64);
    let scale = Scale::new(
        &Vec::from_iter(lines.iter().flatten().flatten().copied().cloned()),
        [bottom, top],
    );
    let x = |date: usize| left + each * (date as f64 + 0.5);
    for tick in scale.ticks() {
        let y = scale.place(tick);
        canvas.line("grid", [[left, y], [left + WIDTH, y]], if tick == 0.0 { INK } else { GRID });
        canvas.text([left - 6.0, y + 4.0], &short(tick), Text::RIGHT);
    }
    let labelled_every = ((16.0 + Text::CENTRED.widest(dates)) / each).ceil() as usize;
    for (number, date) in dates.iter().enumerate().step_by(labelled_every.max(1)) {
        canvas.line("tick", [[x(number), bottom], [x(number), bottom + 4.0]], INK);
        canvas.text([x(number), bottom + 17.0], date, Text::CENTRED);
    }
    canvas.text([left + WIDTH + 12.0, top + 8.0], &keys.join(", "), Text::NOTE);
    for (number, (line, colour)) in lines.iter().zip(COLOURS).enumerate() {
        let points = Vec::from_iter(
            line.iter()
                .enumerate()
                .filter_map(|(date, mark)| Some((date, (*mark)?.value?, (*mark)?))),
        );
        let sound = Vec::from_iter(points.iter().filter(|(.., mark)| !mark.is_unbounded()));
        for stretch in sound.chunk_by(|one, next| one.0 + 1 == next.0) {
            let end = |which: usize| {
                stretch.iter().map(move |&&(date, value, mark)| {
                    (date, mark.interval.map_or(value, |ends| ends[which]))
                })
            };
            let place = |(date, value)| [x(date), scale.place(value)];
            if stretch.iter().any(|(.., mark)| mark.interval.is_some()) {
                canvas.band(&Vec::from_iter(end(0).chain(end(1).rev()).map(place)), colour);
            }
            canvas.curve(
                &Vec::from_iter(stretch.iter().map(|(date, value, _)| place((*date, *value)))),
                colour,
            );
        }
        for (date, value, mark) in &points {
            let inside = if mark.is_unbounded() { "#fff" } else { colour };
            canvas.dot(
                [x(*date), scale.place(*value)],
                [inside, colour],
                &format!("{} {}", dates[*date], mark.tooltip()),
            );
        }
        let name =
            line.iter().flatten().next().map(|mark| mark.keys.join(", ")).unwrap_or_default();
        canvas.text(
            [left + WIDTH + 12.0, top + 26.0 + 16.0 * number as f64],
            &name,
            Text { colour, is_bold: true, ..Text::LEFT },
        );
    }
    bottom + 22.0
}
