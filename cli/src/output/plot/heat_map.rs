//! A grid of coloured cells. The last key runs across, and the others down.

use super::Mark;
use super::canvas::{Canvas, MARGIN, Text, short};

const PALE: [f64; 3] = [247.0, 250.0, 253.0];
const POSITIVE: [f64; 3] = [16.0, 70.0, 140.0];
const NEGATIVE: [f64; 3] = [165.0, 50.0, 20.0];
const NO_VALUE: &str = "#e6e6e6";

/// `strength` is from −1 to 1.
fn colour(strength: f64) -> String {
    let full = if strength < 0.0 { NEGATIVE } else { POSITIVE };
    let [r, g, b] = [0, 1, 2].map(|at| (PALE[at] + strength.abs() * (full[at] - PALE[at])) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

fn distinct(labels: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    labels.filter(|label| seen.insert(label.clone())).collect()
}

/// The value, and below it its interval.
fn captions(mark: &Mark) -> [String; 2] {
    let interval = match mark.interval {
        None => String::new(),
        Some(_) if mark.is_unbounded() => "no interval".into(),
        Some([low, high]) => format!("{} to {}", short(low), short(high)),
    };
    [mark.value.map_or_else(|| mark.text.clone(), short), interval]
}

/// `keys` are at least two. Returns where the drawing ends.
pub(super) fn draw(canvas: &mut Canvas, top: f64, keys: &[String], marks: &[Mark]) -> f64 {
    let last = keys.len() - 1;
    let row_of = |mark: &Mark| mark.keys[..last].join(", ");
    let rows = distinct(marks.iter().map(row_of));
    let columns = distinct(marks.iter().map(|mark| mark.keys[last].clone()));
    let (small, texts) =
        (Text { size: 10.0, ..Text::CENTRED }, marks.iter().map(captions).collect::<Vec<_>>());
    let widest = Text::CENTRED.widest(columns.iter().chain(texts.iter().map(|[value, _]| value)));
    let width =
        10.0 + widest.max(small.widest(texts.iter().map(|[_, interval]| interval))).max(50.0);
    let (height, down) = (44.0, keys[..last].join(", "));
    let left = MARGIN + 10.0 + Text::RIGHT.widest(&rows).max(Text::NOTE.width(&down));
    let (right, top) = (left + width * columns.len() as f64, top + 36.0);

    canvas.text([left, top - 26.0], &format!("{} →", keys[last]), Text::NOTE);
    canvas.text([left - 8.0, top - 7.0], &down, Text { anchor: 1.0, ..Text::NOTE });
    for (at, label) in columns.iter().enumerate() {
        canvas.text([left + width * (at as f64 + 0.5), top - 7.0], label, Text::CENTRED);
    }
    for (at, label) in rows.iter().enumerate() {
        canvas.text([left - 8.0, top + height * (at as f64 + 0.5) + 4.0], label, Text::RIGHT);
    }

    let sound = |mark: &Mark| mark.value.filter(|_| !mark.is_unbounded());
    let (low, high) = marks
        .iter()
        .filter_map(sound)
        .fold((0.0, 0.0), |(low, high), value| (value.min(low), value.max(high)));
    let largest = high.max(-low).max(f64::MIN_POSITIVE);
    for (mark, [value, interval]) in marks.iter().zip(&texts) {
        let place = |labels: &[String], label: &String| {
            labels.iter().position(|other| other == label).unwrap_or(0) as f64
        };
        let (x, y) = (
            left + width * place(&columns, &mark.keys[last]),
            top + height * place(&rows, &row_of(mark)),
        );
        let (strength, far) =
            (sound(mark).map(|value| value / largest), [x + width - 1.0, y + height - 1.0]);
        let fill = strength.map_or(NO_VALUE.into(), colour);
        canvas.rectangle("cell", [[x, y], far], &fill, &mark.tooltip());
        if mark.interval.is_some_and(|[low, high]| low <= 0.0 && 0.0 <= high) {
            canvas.line("struck", [[x, far[1]], [far[0], y]], "#b4b4b4");
        }
        let ink =
            if strength.is_some_and(|strength| strength.abs() > 0.55) { "#fff" } else { "#222" };
        let (middle, lift) = (x + width / 2.0, if interval.is_empty() { 26.0 } else { 19.0 });
        canvas.text([middle, y + lift], value, Text { colour: ink, ..Text::CENTRED });
        if !interval.is_empty() {
            canvas.text([middle, y + 34.0], interval, Text { colour: ink, ..small });
        }
    }
    legend(canvas, [right + 16.0, top], [low, high], largest);
    top + (height * rows.len() as f64).max(88.0)
}

fn legend(canvas: &mut Canvas, [x, top]: [f64; 2], [low, high]: [f64; 2], largest: f64) {
    const STEPS: u8 = 21;
    for step in 0..STEPS {
        let (part, y) = (f64::from(step) / f64::from(STEPS - 1), top + 4.0 * f64::from(step));
        let value = (1.0 - part) * high + part * low;
        canvas.rectangle(
            "legend",
            [[x, y], [x + 12.0, y + 4.0]],
            &colour(value / largest),
            &short(value),
        );
    }
    canvas.text([x + 17.0, top + 9.0], &short(high), Text::NOTE);
    canvas.text([x + 17.0, top + 4.0 * f64::from(STEPS)], &short(low), Text::NOTE);
}
