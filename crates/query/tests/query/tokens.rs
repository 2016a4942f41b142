//! How a text splits into tokens. Stored and approved queries rest on every accepted case.

use colo_query::{Query, QueryError, Record};

use crate::{refusals::underlined, spec_with};

/// A query that groups by an attribute with this `expr`, which gives a number up to 20.
fn deriving(expr: &str) -> Result<Query, QueryError> {
    let attributes = "\n  node: {x: {min: 0, max: 20}}";
    let mut spec = spec_with(attributes, "SELECT COUNT(*) FROM neigh(1) GROUP BY self.x");
    spec.node.values_mut().for_each(|attribute| attribute.expr = Some(format!("a + {expr}")));
    Query::compile(&spec)
}

#[test]
fn accepted_spellings_keep_their_meaning() {
    let names = [("a", 0), ("_b2", 2), ("Àgrößeɏ", 3), ("a \"b\"", 4), ("c`d", 5), ("AND", 6)];
    let record = names.into_iter().fold(Record::new(), |all, (name, value)| all.with(name, value));
    let record = record.with("said", "it's \\n -- /* \"");
    for (expr, value) in [
        ("007", 7),
        ("1e3-990", 10),
        ("1.E+1", 10),
        ("50e-1", 5),
        (".5*4", 2),
        (".5e1", 5),
        ("1.", 1),
        ("5days", 5),
        ("CASE WHEN 1=2THEN 3ELSE 4END", 4),
        ("_b2", 2),
        ("Àgrößeɏ", 3),
        (r#""a ""b""""#, 4),
        ("`c``d`", 5),
        ("\"AND\"", 6),
        (r#"(said = 'it''s \n -- /* "')"#, 1),
        (r"(said IN ('', '''', '\'))", 0),
        ("5--2", 5),
        ("5- -2", 7),
        ("5 -- it's\n+ 1", 6),
        ("5 -- only a line feed ends it\r+ 1", 5),
        ("5/*/ ' /* */+1", 6),
        ("5/**/+1/***/", 6),
        ("5\u{a0}+\u{2003}1\u{3000}\u{85}\r\n\t", 6),
        ("(1<>2)+(1!=2)+(1≠2)+(1==1)+(1<=1)+(1>=1)", 6),
        ("(-2<-1)+(0>-1)+(1<+2)+(-1<=-1)+(2−1≥1)", 5),
        ("(1=1&1=2|2∈[1,2])", 1),
    ] {
        let query = deriving(expr).unwrap_or_else(|error| panic!("{expr:?}: {error}"));
        let node = query.node_attributes(&record);
        let answer =
            query.statements()[0].evaluate([(&node, &node, &query.edge_attributes(&record))]);
        let group = answer.rows.iter().find(|row| row[1].as_f64() == Some(1.0));
        assert_eq!(group.and_then(|row| row[0].as_f64()), Some(value.into()), "{expr:?}");
    }
}

#[test]
fn other_spellings_are_refused_at_their_place() {
    for (expr, place, cause) in [
        ("'é''s", "'é''s", "unterminated text; close it with '"),
        ("\"a b", "\"a b", "unterminated name; close it with \""),
        ("`a``", "`a``", "unterminated name; close it with `"),
        ("1 /*/", "/*/", "unterminated comment"),
        ("1e999", "1e999", "a usable size"),
        ("0x1F", "0x1F", "expected a value"),
        ("1_000", "_000", "expected an operator"),
        ("1e+", "e", "expected an operator"),
        ("1L", "L", "expected an operator"),
        ("1.2.3", ".3", "expected an operator"),
        (".e3", ".", "expected a value"),
        ("N'a'", "'a'", "expected an operator"),
        ("b×2", "×", "expected an operator"),
        ("возраст", "в", "expected a value"),
        ("٣", "٣", "expected a value"),
        ("1\u{200b}", "\u{200b}", "expected an operator"),
        ("1 # note", "#", "expected an operator"),
        ("1 && 1", "&&", "expected an operator"),
        ("1 <=> 1", "<=>", "expected an operator"),
        ("1 |/**/ 1", "|/", "expected an operator"),
    ] {
        let error = deriving(expr).err().unwrap_or_else(|| panic!("accepted: {expr:?}"));
        assert_eq!(underlined(&error, &format!("a + {expr}")), place, "{error}");
        assert!(error.message().contains(cause), "{error}");
    }
}
