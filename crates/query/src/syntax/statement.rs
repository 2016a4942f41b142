//! The SELECT statement.

use super::{Ast, SyntaxKind, parser::Parser, tokens::Tokens};
use crate::error::{QueryError, Result, Span};

/// What a row stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// `neigh(0)`.
    Devices = 0,
    /// `neigh(1)`.
    Pairs = 1,
}

pub(crate) struct Select {
    /// Each with its `AS` name.
    pub(crate) items: Vec<(Ast, Option<String>)>,
    pub(crate) source: Source,
    pub(crate) filter: Option<Ast>,
    /// Where its text is, or would go with a `WHERE`.
    pub(crate) filter_place: Span,
    pub(crate) keys: Vec<Ast>,
}

impl Select {
    pub(crate) fn expressions(&self) -> impl Iterator<Item = &Ast> {
        self.items.iter().map(|(ast, _)| ast).chain(&self.filter).chain(&self.keys)
    }
}

/// `predicates` are those that hide a function.
pub(crate) fn parse_select(text: &str, predicates: &[&str]) -> Result<Select> {
    let mut parser = Parser::new(text, predicates)?;
    parser.tokens.expect("SELECT")?;
    let mut items = vec![item(&mut parser)?];
    while parser.tokens.take(",") {
        items.push(item(&mut parser)?);
    }
    let (source, table) = source(&mut parser)?;
    let (mut filter, mut filter_place) = (None, table.end..table.end);
    if parser.tokens.take("WHERE") {
        let start = parser.tokens.span().start;
        filter = Some(parser.expression()?);
        filter_place = parser.tokens.since(start);
    }
    let mut keys = Vec::new();
    if parser.tokens.take("GROUP") {
        parser.tokens.expect("BY")?;
        keys = parser.list()?;
    }
    let tokens = &mut parser.tokens;
    if tokens.at_any(&["HAVING", "ORDER", "LIMIT"]) {
        return Err(tokens.refuse(
            "an answer always lists every group, in the keys' order; filter or sort it afterwards",
        ));
    }
    tokens.take(";");
    tokens.expect_end(match (&filter, keys.is_empty()) {
        (None, true) => "`WHERE`, `GROUP BY` or the end of the query",
        (Some(_), true) => "an operator, `GROUP BY` or the end of the query",
        (_, false) => "an operator, `,` or the end of the query",
    })?;
    Ok(Select { items, source, filter, filter_place, keys })
}

/// What follows `(SELECT`, up to its `)`: the alias of its rows, and the column and the filter.
pub(super) fn subquery(parser: &mut Parser) -> Result<(Option<String>, Vec<Ast>)> {
    let (column, _) = item(parser)?;
    if parser.tokens.at(",") {
        return Err(parser.tokens.refuse("a subquery gives one value; write one for each column"));
    }
    if let (Source::Pairs, span) = source(parser)? {
        let message = "a subquery reads neigh(0); put neigh(1) in the outer query";
        return Err(QueryError::at(&span, message));
    }
    let (has_as, place) = (parser.tokens.take("AS"), parser.tokens.span());
    let alias = if parser.tokens.at("GROUP") { None } else { parser.word() }
        .map(|name| name.to_ascii_lowercase());
    if alias.as_ref().map_or(has_as, |name| ["self", "neighbor", "edge"].contains(&name.as_str())) {
        return Err(QueryError::at(
            &place,
            "give the subquery's rows a name of their own, as in neigh(0) AS p",
        ));
    }
    let filter = match parser.tokens.take("WHERE") {
        true => parser.expression()?,
        false => Ast::leaf(SyntaxKind::Bool(true), parser.tokens.span()),
    };
    if parser.tokens.at("GROUP") {
        return Err(parser.tokens.refuse("a subquery gives one value, so it has no groups"));
    }
    Ok((alias, vec![column, filter]))
}

fn item(parser: &mut Parser) -> Result<(Ast, Option<String>)> {
    if parser.tokens.at_any(&["*", "DISTINCT"]) {
        return Err(parser.tokens.refuse("only totals can be selected; use COUNT, SUM or AVG"));
    }
    let ast = parser.expression()?;
    if !parser.tokens.take("AS") {
        return Ok((ast, None));
    }
    let name = parser.word().ok_or_else(|| parser.tokens.expected("a name for the column"))?;
    Ok((ast, Some(name)))
}

fn source(parser: &mut Parser) -> Result<(Source, Span)> {
    let tokens: &mut Tokens = &mut parser.tokens;
    if !tokens.take("FROM") {
        return Err(tokens.expected("`,`, `AS` or `FROM neigh(1)`"));
    }
    let start = tokens.span().start;
    if !(tokens.take("neigh") && tokens.take("(")) {
        return Err(tokens.expected("`neigh(1)` or `neigh(0)`, the only tables"));
    }
    let source = if tokens.take("0") {
        Source::Devices
    } else if tokens.take("1") {
        Source::Pairs
    } else {
        return Err(tokens.refuse("a device reaches only its direct neighbours; write neigh(1)"));
    };
    tokens.expect(")")?;
    let span = tokens.since(start);
    if tokens.at_any(&[",", "JOIN", "INNER", "LEFT", "RIGHT", "FULL", "CROSS", "NATURAL"]) {
        return Err(tokens.refuse(
            "a join cannot run; each row of neigh(1) already has self, neighbor and edge",
        ));
    }
    Ok((source, span))
}
