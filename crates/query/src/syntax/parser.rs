//! Expressions, by precedence climbing.

use super::{Ast, SyntaxKind, statement::subquery, tokenizer::Token, tokens::Tokens};
use crate::{
    error::{QueryError, Result, Span},
    expr::{Op, Type},
    functions::{QUANTILES, is_among},
    limits::MAX_NESTING,
};

/// Words that are names only in double quotes or after a dot.
const RESERVED: &[&str] = &[
    "AND", "AS", "BETWEEN", "ELSE", "END", "FROM", "IN", "IS", "NOT", "OR", "THEN", "WHEN", "WHERE",
];

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Level {
    Any,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
}

const INFIX: &[(&[&str], Op, Level)] = &[
    (&["OR", "|"], Op::Or, Level::Or),
    (&["AND", "&"], Op::And, Level::And),
    (&["=", "=="], Op::Eq, Level::Comparison),
    (&["<>", "!=", "≠"], Op::Ne, Level::Comparison),
    (&["<"], Op::Lt, Level::Comparison),
    (&["<=", "≤"], Op::Le, Level::Comparison),
    (&[">"], Op::Gt, Level::Comparison),
    (&[">=", "≥"], Op::Ge, Level::Comparison),
    (&["+"], Op::Add, Level::Sum),
    (&["-", "−"], Op::Sub, Level::Sum),
    (&["*"], Op::Mul, Level::Product),
    (&["/"], Op::Div, Level::Product),
    (&["%"], Op::Mod, Level::Product),
];

/// `predicates` are those that hide a function.
pub(crate) fn parse_expression(text: &str, predicates: &[&str]) -> Result<Ast> {
    let mut parser = Parser::new(text, predicates)?;
    let ast = parser.expression()?;
    parser.tokens.expect_end("an operator (a column name with spaces goes in double quotes)")?;
    Ok(ast)
}

pub(super) struct Parser<'a> {
    pub(super) tokens: Tokens<'a>,
    predicates: &'a [&'a str],
    depth: usize,
}

impl<'a> Parser<'a> {
    pub(super) fn new(text: &'a str, predicates: &'a [&'a str]) -> Result<Self> {
        Ok(Self { tokens: Tokens::new(text)?, predicates, depth: 0 })
    }

    pub(super) fn expression(&mut self) -> Result<Ast> {
        self.tighter_than(Level::Any)
    }

    pub(super) fn list(&mut self) -> Result<Vec<Ast>> {
        let mut items = vec![self.expression()?];
        while self.tokens.take(",") {
            items.push(self.expression()?);
        }
        Ok(items)
    }

    /// A name, if one comes next.
    pub(super) fn word(&mut self) -> Option<String> {
        if self.tokens.at_any(RESERVED) { None } else { self.any_word() }
    }

    fn any_word(&mut self) -> Option<String> {
        let Token::Word(word) = self.tokens.peek() else { return None };
        let word = word.clone();
        self.tokens.advance();
        Some(word)
    }

    /// Every recursion passes through here.
    fn tighter_than(&mut self, floor: Level) -> Result<Ast> {
        if self.depth > MAX_NESTING {
            return Err(too_deep(&self.tokens.span()));
        }
        self.depth += 1;
        let mut left = self.operand()?;
        while self.tokens.take("::") {
            let start = left.span.start;
            left = cast_to(&mut self.tokens).and_then(|kind| self.node(kind, vec![left], start))?;
        }
        let mut compared = false;
        loop {
            let infix = INFIX.iter().find(|(spellings, ..)| self.tokens.at_any(spellings));
            let level = match infix {
                Some(&(_, _, level)) => level,
                None if self.tokens.at_any(&["IS", "NOT", "BETWEEN", "IN", "∈"]) => {
                    Level::Comparison
                }
                None => break,
            };
            if level <= floor {
                break;
            }
            if compared && level >= Level::Comparison {
                return Err(self
                    .tokens
                    .refuse("comparisons do not chain; join them with AND, or add parentheses"));
            }
            compared = level == Level::Comparison;
            left = match infix {
                Some(&(_, op, level)) => self.infix(left, op, level)?,
                None => self.test(left)?,
            };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn infix(&mut self, left: Ast, op: Op, level: Level) -> Result<Ast> {
        self.tokens.advance();
        let start = left.span.start;
        // A long chain of conditions is one node, so it does not count as nesting.
        let chained = level <= Level::And && left.kind == SyntaxKind::Op(op);
        let mut args = if chained { left.args } else { vec![left] };
        args.push(self.tighter_than(level)?);
        self.node(SyntaxKind::Op(op), args, start)
    }

    /// `IS NULL`, `IS TRUE`, `IS FALSE`, `BETWEEN` or `IN`, each perhaps with `NOT`.
    fn test(&mut self, value: Ast) -> Result<Ast> {
        let start = value.span.start;
        let mut args = vec![value];
        let is = self.tokens.take("IS");
        let negated = self.tokens.take("NOT");
        let kind = if is && self.tokens.take("NULL") {
            SyntaxKind::Op(Op::IsNull)
        } else if is {
            if self.tokens.take("FALSE") {
                args = vec![self.node(SyntaxKind::Op(Op::Not), args, start)?];
            } else if !self.tokens.take("TRUE") {
                return Err(self.tokens.expected("`NULL`, `TRUE` or `FALSE`"));
            }
            SyntaxKind::Op(Op::IsTrue)
        } else if self.tokens.take("BETWEEN") {
            args.push(self.tighter_than(Level::Comparison)?);
            self.tokens.expect("AND")?;
            args.push(self.tighter_than(Level::Comparison)?);
            SyntaxKind::Between
        } else if !(self.tokens.take("IN") || self.tokens.take("∈")) {
            return Err(self.tokens.expected("`IN` or `BETWEEN`"));
        } else if self.tokens.take("[") {
            for end in [",", "]"] {
                args.push(self.expression()?);
                self.tokens.expect(end)?;
            }
            SyntaxKind::Between
        } else {
            self.tokens.expect("(")?;
            args.extend(self.list()?);
            self.tokens.expect(")")?;
            SyntaxKind::In
        };
        let test = self.node(kind, args, start)?;
        if negated { self.node(SyntaxKind::Op(Op::Not), vec![test], start) } else { Ok(test) }
    }

    fn operand(&mut self) -> Result<Ast> {
        let span = self.tokens.span();
        let start = span.start;
        if self.tokens.take("NOT") {
            let condition = self.tighter_than(Level::Not)?;
            self.node(SyntaxKind::Op(Op::Not), vec![condition], start)
        } else if self.tokens.at_any(&["-", "−", "+"]) {
            let sign = if self.tokens.at("+") { 1.0 } else { -1.0 };
            self.tokens.advance();
            let args =
                vec![Ast::leaf(SyntaxKind::Number(sign), span), self.tighter_than(Level::Product)?];
            self.node(SyntaxKind::Op(Op::Mul), args, start)
        } else if self.tokens.take("(") {
            if self.tokens.take("SELECT") {
                let (alias, args) = subquery(self)?;
                self.tokens.expect(")")?;
                return self.node(SyntaxKind::Subquery(alias), args, start);
            }
            let inner = self.expression()?;
            self.tokens.expect(")")?;
            Ok(Ast { span: self.tokens.since(start), ..inner })
        } else if self.tokens.take("CASE") {
            self.case(start)
        } else if let Some(kind) = self.literal()? {
            Ok(Ast::leaf(kind, self.tokens.since(start)))
        } else {
            self.name_or_call(start)
        }
    }

    fn literal(&mut self) -> Result<Option<SyntaxKind>> {
        let kind = match self.tokens.peek() {
            Token::Text(text) => SyntaxKind::Text(text.clone()),
            Token::Number(number) if number.is_finite() => SyntaxKind::Number(*number),
            Token::Number(_) => return Err(self.tokens.expected("a number of a usable size")),
            _ if self.tokens.at("NULL") => SyntaxKind::Null,
            _ if self.tokens.at("TRUE") => SyntaxKind::Bool(true),
            _ if self.tokens.at("FALSE") => SyntaxKind::Bool(false),
            _ if self.tokens.at("CURRENT_DATE") => SyntaxKind::CurrentDate,
            _ if self.tokens.at("SELECT") => {
                return Err(self.tokens.refuse(
                    "a query cannot hold another here; a selected column can hold \
                     (SELECT ... FROM neigh(0))",
                ));
            }
            _ => return Ok(None),
        };
        self.tokens.advance();
        if matches!(kind, SyntaxKind::Number(_)) && self.tokens.at_any(&["day", "days"]) {
            self.tokens.advance();
        }
        Ok(Some(kind))
    }

    fn name_or_call(&mut self, start: usize) -> Result<Ast> {
        let mut name = self.word().ok_or_else(|| self.tokens.expected("a value"))?;
        while self.tokens.take(".") {
            name.push('.');
            name += &self.any_word().ok_or_else(|| self.tokens.expected("a name after the dot"))?;
        }
        if !self.tokens.take("(") {
            return Ok(Ast::leaf(SyntaxKind::Name(name), self.tokens.since(start)));
        }
        let is_predicate = self.predicates.contains(&name.as_str());
        if name.eq_ignore_ascii_case("CAST") && !is_predicate {
            let value = self.expression()?;
            self.tokens.expect("AS")?;
            let kind = cast_to(&mut self.tokens)?;
            self.tokens.expect(")")?;
            return self.node(kind, vec![value], start);
        }
        if self.tokens.at("DISTINCT") {
            return Err(self.tokens.refuse(
                "DISTINCT cannot run, as no one sees the values; count each with GROUP BY",
            ));
        }
        let span = self.tokens.span();
        let mut args = if self.tokens.take("*") {
            vec![Ast::leaf(SyntaxKind::Star, span)]
        } else if self.tokens.at(")") {
            Vec::new()
        } else {
            self.list()?
        };
        self.tokens.expect(")")?;
        if self.tokens.at("WITHIN") && is_among(&name, QUANTILES) {
            ["WITHIN", "GROUP", "(", "ORDER", "BY"]
                .into_iter()
                .try_for_each(|word| self.tokens.expect(word))?;
            args.insert(0, self.expression()?);
            if self.tokens.at("DESC") {
                return Err(self.tokens.refuse("leave out DESC, and ask for 1 less the share"));
            }
            self.tokens.take("ASC");
            self.tokens.expect(")")?;
        }
        let kind = if is_predicate { SyntaxKind::Predicate(name) } else { SyntaxKind::Call(name) };
        let call = self.node(kind, args, start)?;
        if !self.tokens.take("FILTER") {
            return Ok(call);
        }
        ["(", "WHERE"].into_iter().try_for_each(|word| self.tokens.expect(word))?;
        let condition = self.expression()?;
        self.tokens.expect(")")?;
        self.node(SyntaxKind::Filtered, vec![call, condition], start)
    }

    fn case(&mut self, start: usize) -> Result<Ast> {
        let mut args = Vec::new();
        let kind = if self.tokens.at("WHEN") {
            SyntaxKind::Op(Op::Case)
        } else {
            args.push(self.expression()?);
            SyntaxKind::Switch
        };
        loop {
            for keyword in ["WHEN", "THEN"] {
                self.tokens.expect(keyword)?;
                args.push(self.expression()?);
            }
            if !self.tokens.at("WHEN") {
                break;
            }
        }
        let absent = Ast::leaf(SyntaxKind::Null, self.tokens.span());
        args.push(if self.tokens.take("ELSE") { self.expression()? } else { absent });
        self.tokens.expect("END")?;
        self.node(kind, args, start)
    }

    /// `a + b + c` grows the tree without recursing here, so the height has its own check.
    fn node(&self, kind: SyntaxKind, args: Vec<Ast>, start: usize) -> Result<Ast> {
        let span = self.tokens.since(start);
        let height = 1 + args.iter().map(|arg| arg.height).max().unwrap_or(0);
        if height > MAX_NESTING {
            Err(too_deep(&span))
        } else {
            Ok(Ast { kind, args, span, height })
        }
    }
}

/// Reads the name of a type.
fn cast_to(tokens: &mut Tokens) -> Result<SyntaxKind> {
    const TYPES: [(&[&str], Type, bool); 5] = [
        (&["INTEGER", "INT", "BIGINT", "SMALLINT"], Type::Number, true),
        (&["REAL", "FLOAT", "DOUBLE", "NUMERIC", "DECIMAL"], Type::Number, false),
        (&["BOOLEAN", "BOOL"], Type::Bool, false),
        (&["TEXT", "VARCHAR"], Type::Text, false),
        (&["DATE"], Type::Date, false),
    ];
    let found = TYPES.into_iter().find(|(names, ..)| tokens.at_any(names));
    let (_, kind, is_whole) =
        found.ok_or_else(|| tokens.expected("INTEGER, REAL, BOOLEAN, TEXT or DATE"))?;
    if tokens.take("DOUBLE") {
        tokens.take("PRECISION");
    } else {
        tokens.advance();
    }
    Ok(SyntaxKind::Cast(kind, is_whole))
}

fn too_deep(span: &Span) -> QueryError {
    QueryError::at(span, format!("the expression nests more than {MAX_NESTING} levels deep"))
}
