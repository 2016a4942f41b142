//! Random queries, each written twice: for Colo with as few parentheses as precedence allows, and
//! for SQLite with all of them.

use rand::{RngExt, SeedableRng, rngs::StdRng};

pub(crate) const ATTRIBUTES: &str = "
  node:
    inf: {expr: sick_on IS NOT NULL, type: bool}
    masked: {type: bool}
    band: {expr: age / 20, min: 0, max: 3, outOfRange: clamp}
    mood: {min: -3, max: 4, outOfRange: missing}
    job: {values: [nurse, clerk, cook]}
    savings: {min: -20000, max: 200000, outOfRange: clamp}
  edge:
    minutes: {min: 0, max: 9, outOfRange: clamp}
    shift.hours: {expr: shift, min: -2, max: 2}
    place: {values: [work, home, cook]}
  predicates:
    private: [home, cook]
";

const OR: u8 = 1;
const AND: u8 = 2;
const NOT: u8 = 3;
const COMPARISON: u8 = 4;
const SUM: u8 = 5;
const PRODUCT: u8 = 6;
const ATOM: u8 = 7;

#[derive(Clone)]
pub(crate) struct Sql {
    pub(crate) colo: String,
    pub(crate) sqlite: String,
    level: u8,
}

/// Fills `$0`, `$1`… in both templates, with parentheses for Colo where an operand's level is below
/// the one that it is listed with.
fn fill(colo: &str, sqlite: &str, level: u8, operands: &[(Sql, u8)]) -> Sql {
    let mut sql = Sql { colo: colo.to_owned(), sqlite: format!("({sqlite})"), level };
    for (index, (operand, needed)) in operands.iter().enumerate() {
        let colo = if operand.level < *needed {
            format!("({})", operand.colo)
        } else {
            operand.colo.clone()
        };
        sql.colo = sql.colo.replace(&format!("${index}"), &colo);
        sql.sqlite = sql.sqlite.replace(&format!("${index}"), &operand.sqlite);
    }
    sql
}

fn alike(template: &str, level: u8, operands: &[(Sql, u8)]) -> Sql {
    fill(template, template, level, operands)
}

fn attribute(name: &str) -> Sql {
    fill(name, &format!("\"{name}\""), ATOM, &[])
}

/// SQLite has `floor` only in some builds.
pub(crate) const FLOOR: &str = "CAST($0 AS INTEGER) - ($0 < CAST($0 AS INTEGER))";

const ROUNDED_ROOT: &str = "CASE WHEN $0 >= 0 THEN
    (SELECT COUNT(*) FROM json_each('[0.5, 1.5, 2.5, 3.5, 4.5]') WHERE value * value <= $0) END";

pub(crate) struct Select {
    pub(crate) keys: Vec<Sql>,
    pub(crate) columns: Vec<Sql>,
    pub(crate) filter: Sql,
}

impl Select {
    pub(crate) fn colo(&self) -> String {
        let list =
            |items: &[Sql]| items.iter().map(|i| i.colo.as_str()).collect::<Vec<_>>().join(", ");
        let group = if self.keys.is_empty() { "" } else { " GROUP BY " };
        let (columns, keys) = (list(&self.columns), list(&self.keys));
        format!("SELECT {columns} FROM neigh(1) WHERE {}{group}{keys}", self.filter.colo)
    }
}

pub(crate) struct Generator(StdRng);

impl Generator {
    /// One with a key, and a last column over the people who match that in some way.
    pub(crate) fn correlated(seed: u64) -> Select {
        let (mut select, mut this) = (Self::select(seed), Self(StdRng::seed_from_u64(!seed)));
        let (key, matching) = match this.below(5) {
            0 => (this.node("job"), this.pick(&["$0 = p.job", "p.job <> $0"])),
            1 => (attribute("edge.place"), "p.job = $0 OR p.job IS NULL"),
            kind => {
                let key = if kind == 2 {
                    attribute("edge.shift.hours")
                } else {
                    this.node(["band", "mood"][kind - 3])
                };
                let forms = [
                    "p.mood = $0",
                    "p.band <= $0",
                    "p.mood BETWEEN $0 - 1 AND $0 AND p.inf",
                    "p.mood + p.band = $0",
                    "NOT p.band > $0 OR p.masked",
                    "$0 > 0",
                    "coalesce(p.mood, 1) = $0 % 2",
                ];
                (key, this.pick(&forms))
            }
        };
        let value = this.pick(&["COUNT(*)", "AVG(p.mood)", "COUNT(*) FILTER (WHERE p.masked)"]);
        // SQLite has no row, and so no key, for an empty group.
        let column = format!(
            "CASE WHEN COUNT(*) > 0 THEN (SELECT {value} FROM neigh(0) AS p WHERE {matching}) END"
        );
        let column =
            fill(&column, &column.replace("neigh(0)", "persons"), ATOM, &[(key.clone(), 0)]);
        select.keys.truncate(1);
        (select.keys, select.columns) =
            ([vec![key], select.keys].concat(), vec![select.columns.remove(0), column]);
        select
    }

    pub(crate) fn select(seed: u64) -> Select {
        let mut this = Self(StdRng::seed_from_u64(seed));
        let keys: Vec<_> = (0..this.pick(&[0, 0, 0, 1, 1, 2])).map(|_| this.key()).collect();
        let columns = (0..this.pick(&[1, 1, 2, 3])).map(|_| this.column()).collect();
        let depth = this.pick(&[0, 1, 2]);
        let filter =
            if this.below(4) == 0 { alike("TRUE", ATOM, &[]) } else { this.condition(depth) };
        let narrow = |filter, key: &Sql| match key.level == SUM
            || (key.level == ATOM && key.colo.ends_with("savings"))
        {
            true => alike("$0 AND $1", AND, &[(filter, AND), (this.range_of(key.clone(), 1), AND)]),
            false => filter,
        };
        let filter = keys.iter().fold(filter, narrow);
        Select { keys, columns, filter }
    }

    fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn node(&mut self, name: &str) -> Sql {
        attribute(&format!("{}.{name}", self.pick(&["self", "neighbor"])))
    }

    /// A condition that leaves `key` few values, in one of many spellings.
    fn range_of(&mut self, key: Sql, depth: u32) -> Sql {
        if depth > 0 && self.below(4) == 0 {
            let operands = [(self.range_of(key.clone(), 0), NOT), (self.range_of(key, 0), NOT)];
            return alike("$0 OR $1", OR, &operands);
        }
        let (template, level) = self.pick(&[
            ("$0 BETWEEN -2 AND 3", COMPARISON),
            ("$0 IN (-3, 0, 1, 4)", COMPARISON),
            ("$0 > -3 AND 2 * $0 + 1 <= 6 AND $0 <> 0", AND),
            ("NOT ($0 < 0 OR $0 >= 4)", NOT),
            ("abs($0 - 1) < 3", COMPARISON),
            ("3 - $0 > 0 AND $0 >= $1", AND),
            ("$0 = $1", COMPARISON),
            ("$0 / 2.0 BETWEEN -1 AND 1.5", COMPARISON),
            ("round($0 / 3.0) = -1", COMPARISON),
        ]);
        alike(template, level, &[(key, ATOM), (self.node("mood"), 0)])
    }

    fn key(&mut self) -> Sql {
        match self.below(10) {
            7 => self.node("savings"),
            8 => alike(
                "$0 - $1",
                SUM,
                &[(self.node("savings"), SUM), (attribute("edge.minutes"), PRODUCT)],
            ),
            9 => attribute(self.pick(&["edge.outgoing", "edge.incoming"])),
            0 => self.node("job"),
            1 => self.node("band"),
            2 => attribute("edge.place"),
            3 => alike(
                "CASE WHEN $0 THEN 'yes' ELSE $1 END",
                ATOM,
                &[(self.condition(0), 0), (self.node("job"), 0)],
            ),
            4 => alike("$0 - $1", SUM, &[(self.node("band"), SUM), (self.node("inf"), PRODUCT)]),
            _ => self.condition(1),
        }
    }

    /// `prefix` goes before the variance, for SQLite.
    fn spread(&mut self, family: &str, prefix: &str) -> Sql {
        let (kind, less) = self.pick(&[("POP", 0), ("SAMP", 1)]);
        let variance = format!(
            "{prefix}((COUNT($0) * total($0 * $0) - total($0) * total($0)) / (COUNT($0) * (COUNT($0) - {less})))"
        );
        let depth = self.pick(&[0, 0, 1]);
        fill(&format!("{family}_{kind}($0)"), &variance, ATOM, &[(self.number(depth), 0)])
    }

    fn column(&mut self) -> Sql {
        match self.below(12) {
            // Nor has it quantiles, so it lists the values.
            10 | 11 => {
                let (colo, share) = self.pick(&[
                    ("median($0)", "c0.5"),
                    ("quantile($0, 0.9)", "c0.9"),
                    ("percentile_cont(0) WITHIN GROUP (ORDER BY $0)", "c0"),
                    ("quantile_disc($0, 0.25)", "d0.25"),
                    ("percentile_disc(1) WITHIN GROUP (ORDER BY $0 ASC)", "d1"),
                ]);
                let (depth, filter) =
                    (self.pick(&[0, 0, 1]), self.pick(&["", "", " FILTER (WHERE $1)"]));
                let sqlite = format!("'§{share} ' || coalesce(group_concat($0, ' '){filter}, '')");
                fill(
                    &format!("{colo}{filter}"),
                    &sqlite,
                    ATOM,
                    &[(self.number(depth), 0), (self.condition(0), 0)],
                )
            }
            // This SQLite has no sqrt, so it marks the values whose roots are meant.
            8 => self.spread("STDDEV", "'√' || "),
            9 => fill("sqrt($0)", "'√' || $0", ATOM, &[(self.aggregate(), 0)]),
            0 => fill(
                "$0 / $1",
                "1.0 * $0 / $1",
                PRODUCT,
                &[(self.aggregate(), 0), (self.aggregate(), 0)],
            ),
            1 => alike("$0 - 2 * $1", SUM, &[(self.aggregate(), 0), (self.aggregate(), 0)]),
            _ => self.aggregate(),
        }
    }

    fn aggregate(&mut self) -> Sql {
        let depth = self.pick(&[0, 1, 1, 2]);
        let value = [(self.number(depth), PRODUCT)];
        match self.below(12) {
            10 => alike("COUNT(*) FILTER (WHERE $0)", ATOM, &[(self.condition(1), 0)]),
            11 => alike(
                "AVG($0) FILTER (WHERE $1)",
                ATOM,
                &[value[0].clone(), (self.condition(0), 0)],
            ),
            8 => self.spread("VAR", ""),
            9 => fill("ROUND(SUM($0) / 7, 2)", "round(total($0) / 7, 2)", ATOM, &value),
            0 => alike("COUNT(*)", ATOM, &[]),
            1 => alike("COUNT($0)", ATOM, &value),
            2 | 3 => alike("AVG($0)", ATOM, &value),
            4 => fill("SUM($0 / 4)", "total($0 / 4.0)", ATOM, &value),
            _ => fill("SUM($0)", "total($0)", ATOM, &value),
        }
    }

    fn number(&mut self, depth: u32) -> Sql {
        if depth == 0 {
            return match self.below(20) {
                0..4 => self.node("mood"),
                4..7 => self.node("band"),
                7..9 => self.node("masked"),
                9..12 => attribute("edge.minutes"),
                12..14 => attribute("edge.shift.hours"),
                14 => self.node("savings"),
                15 => fill("2 days", "2", ATOM, &[]),
                16 => self.condition(0),
                _ => alike(self.pick(&["0", "1", "3", "-2", "10", "1", "2", "NULL"]), ATOM, &[]),
            };
        }
        let (a, b) = (self.number(depth - 1), self.number(depth - 1));
        match self.below(22) {
            17 => alike("$0 % $1", PRODUCT, &[(a, PRODUCT), (b, ATOM)]),
            18 => alike("NULLIF($0, $1)", ATOM, &[(a, 0), (b, 0)]),
            19 => fill(
                self.pick(&["CAST($0 / 3 AS INTEGER)", "($0::real / 3)::int"]),
                "CAST($0 / 3.0 AS INTEGER)",
                ATOM,
                &[(alike("($0)", ATOM, &[(a, 0)]), 0)],
            ),
            20 => fill("power($0, 2)", "$0 * $0", ATOM, &[(a, 0)]),
            21 => fill("round(exp(ln($0)))", "CASE WHEN $0 > 0 THEN $0 END", ATOM, &[(a, 0)]),
            14 => fill("ROUND($0 / $1)", "round(1.0 * $0 / $1)", ATOM, &[(a, PRODUCT), (b, ATOM)]),
            15 => fill("ROUND($0, -1)", "round($0 / 10.0) * 10", ATOM, &[(a, 0)]),
            16 => fill("round(sqrt(least($0, 30)))", ROUNDED_ROOT, ATOM, &[(a, 0)]),
            0 | 1 => alike("$0 + $1", SUM, &[(a, SUM), (b, PRODUCT)]),
            2 | 3 => alike("$0 - $1", SUM, &[(a, SUM), (b, PRODUCT)]),
            4 | 5 => alike("$0 * $1", PRODUCT, &[(a, PRODUCT), (b, ATOM)]),
            6 => {
                let ratio = fill("$0 / $1", "1.0 * $0 / $1", PRODUCT, &[(a, PRODUCT), (b, ATOM)]);
                fill("floor($0)", FLOOR, ATOM, &[(ratio, 0)])
            }
            7 => alike(self.pick(&["abs($0)", "- $0"]), ATOM, &[(a, ATOM)]),
            8 => fill("least($0, $1)", "min($0, $1)", ATOM, &[(a, 0), (b, 0)]),
            9 => fill("greatest($0, $1)", "max($0, $1)", ATOM, &[(a, 0), (b, 0)]),
            10 => alike("coalesce($0, $1)", ATOM, &[(a, 0), (b, 0)]),
            11 => alike("CASE $0 WHEN 1 THEN $1 WHEN $1 THEN 5 END", ATOM, &[(a, 0), (b, 0)]),
            _ => {
                let template = self.pick(&[
                    "CASE WHEN $2 THEN $0 ELSE $1 END",
                    "CASE WHEN $2 THEN $0 WHEN $1 THEN 1 END",
                ]);
                alike(template, ATOM, &[(a, 0), (b, 0), (self.condition(depth - 1), 0)])
            }
        }
    }

    fn condition(&mut self, depth: u32) -> Sql {
        if depth == 0 {
            return match self.below(13) {
                11 => {
                    alike("upper(trim($0)) = upper('Cook')", COMPARISON, &[(self.node("job"), 0)])
                }
                12 => alike(
                    self.pick(&["$0 IS TRUE", "$0 IS NOT TRUE", "$0 IS FALSE", "$0 IS NOT FALSE"]),
                    COMPARISON,
                    &[(self.node("masked"), 0)],
                ),
                8 | 9 => attribute("edge.outgoing"),
                10 => attribute("edge.incoming"),
                0 | 1 => self.node("inf"),
                2 => self.node("masked"),
                3 => fill(
                    "private($0)",
                    "$0 IN ('home', 'cook')",
                    ATOM,
                    &[(attribute("edge.place"), 0)],
                ),
                4 => alike("$0 NOT IN ('nurse', 'cook')", COMPARISON, &[(self.node("job"), 0)]),
                5 => alike(
                    "$0 <> $1",
                    COMPARISON,
                    &[(self.node("job"), 0), (attribute("edge.place"), 0)],
                ),
                6 => alike(
                    "$0 = $1",
                    COMPARISON,
                    &[(attribute("self.job"), 0), (attribute("neighbor.job"), 0)],
                ),
                _ => alike("$0 > 500", COMPARISON, &[(self.node("savings"), 0)]),
            };
        }
        let choice = self.below(12);
        if choice < 5 {
            let (a, b) = (self.condition(depth - 1), self.condition(depth - 1));
            return match choice {
                0 | 1 => fill(
                    self.pick(&["$0 AND $1", "$0 & $1"]),
                    "$0 AND $1",
                    AND,
                    &[(a, AND), (b, AND)],
                ),
                2 | 3 => {
                    fill(self.pick(&["$0 or $1", "$0|$1"]), "$0 OR $1", OR, &[(a, OR), (b, OR)])
                }
                _ => alike("NOT $0", NOT, &[(a, NOT)]),
            };
        }
        let operands = [depth - 1, depth - 1, 0].map(|depth| (self.number(depth), SUM));
        let (colo, sqlite) = match choice {
            5 => (
                self.pick(&["$0∈[$1,$2]", "$0 IN [$1, $2]", "$0 BETWEEN $1 AND $2"]),
                "$0 BETWEEN $1 AND $2",
            ),
            6 => self.pick(&[("$0 IS NULL", "$0 IS NULL"), ("$0 IS NOT NULL", "$0 IS NOT NULL")]),
            _ => {
                let same = self.pick(&[
                    "$0<$1",
                    "$0 <= $1",
                    "$0>$1",
                    "$0 >= $1",
                    "$0=$1",
                    "$0 != $1",
                    "$0 IN (0, 1, 3)",
                    "$0 NOT IN ($1, $2)",
                    "$0 NOT BETWEEN $1 AND $2",
                ]);
                (same, same)
            }
        };
        fill(colo, sqlite, COMPARISON, &operands)
    }
}
