//! A query for a remote endpoint. It is scanned and not parsed, since endpoints have their own prefixes and extensions.

use crate::frame::{Node, Reader, Setting, Shape};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Query {
    text: String,
    /// The words outside all brackets, in upper case, each with its place.
    words: Vec<(usize, String)>,
}

impl Query {
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Whether it gives a table, and not a graph.
    pub fn is_select(&self) -> bool {
        self.find("SELECT").is_some()
    }

    /// The query for `limit` solutions from `offset` on.
    pub fn page(&self, offset: u64, limit: u64) -> String {
        let (before, values) = self.text.split_at(self.find("VALUES").unwrap_or(self.text.len()));
        format!("{before}\nLIMIT {limit} OFFSET {offset}\n{values}")
    }

    pub(crate) fn obstacle_to_paging(&self) -> Option<&'static str> {
        if self.find("LIMIT").or(self.find("OFFSET")).is_some() {
            return Some("a query with its own `LIMIT` or `OFFSET` cannot be paged");
        }
        self.find("ORDER")
            .is_none()
            .then_some("add `ORDER BY` with all variables to the query, or pages may overlap and leave gaps")
    }

    fn find(&self, keyword: &str) -> Option<usize> {
        self.words.iter().find(|(_, word)| word == keyword).map(|(place, _)| *place)
    }

    fn scan(text: &str) -> Result<Query, String> {
        let (mut words, mut depth, mut place) = (Vec::new(), 0_usize, 0);
        while let Some(first) = text[place..].chars().next() {
            let rest = &text[place..];
            let in_word = |c: char| c.is_alphanumeric() || "_-:?$".contains(c);
            place += match first {
                '#' => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                '"' | '\'' => string_length(rest).ok_or("a string in the query is not closed")?,
                '\\' => 1 + rest[1..].chars().next().map_or(0, char::len_utf8),
                '<' => match rest[1..].find(|c: char| c <= ' ' || "<>\"{}|^`".contains(c)) {
                    Some(end) if rest[1 + end..].starts_with('>') => end + 2,
                    _ => 1,
                },
                '{' | '(' => {
                    depth += 1;
                    1
                }
                '}' | ')' => {
                    depth = depth.checked_sub(1).ok_or("the query closes a bracket that is not open")?;
                    1
                }
                _ if in_word(first) => {
                    let length = rest.find(|c| !in_word(c)).unwrap_or(rest.len());
                    words.extend((depth == 0).then(|| (place, rest[..length].to_ascii_uppercase())));
                    length
                }
                _ => first.len_utf8(),
            };
        }
        let query = Query { text: text.into(), words };
        match ["SELECT", "CONSTRUCT", "DESCRIBE"].iter().find_map(|form| query.find(form)) {
            None => Err("expected a SELECT, CONSTRUCT or DESCRIBE query".into()),
            Some(_) if depth > 0 => {
                Err("a bracket in the query is not closed; YAML ends a plain value at ` #`, so use `query: |`".into())
            }
            Some(_) => Ok(query),
        }
    }
}

/// With its quotes.
fn string_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let quote = if bytes.starts_with(&[bytes[0]; 3]) { &bytes[..3] } else { &bytes[..1] };
    let mut place = quote.len();
    while !bytes.get(place..)?.starts_with(quote) {
        place += if *bytes.get(place)? == b'\\' { 2 } else { 1 };
    }
    Some(place + quote.len())
}

impl Setting for Query {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, Query::scan)
    }

    fn shape() -> Shape {
        Shape::Text("SPARQL query")
    }

    fn canonical(&self) -> crate::Canonical {
        self.text.clone().into()
    }
}

#[cfg(test)]
mod tests {
    use super::Query;

    #[test]
    fn only_the_outer_keywords_count() {
        let text = "PREFIX limit: <http://e/#select> # SELECT }\n construct { ?s ?p '''it's } LIMIT''' } \
            { { SELECT * { ?s ?p ?limit FILTER(?a < 2 && ?b > \"\\\"}\") } LIMIT 1 } } order by ?limit # end";
        let query = Query::scan(text).unwrap();
        assert!(!query.is_select());
        assert_eq!(query.obstacle_to_paging(), None);
        assert!(query.page(20, 10).ends_with("# end\nLIMIT 10 OFFSET 20\n"));
    }

    #[test]
    fn paging_needs_an_order_and_goes_before_values() {
        let query = Query::scan("SELECT * { ?s ?p ?o } ORDER BY ?s VALUES ?s { <a:b> }").unwrap();
        assert_eq!(query.page(0, 5), "SELECT * { ?s ?p ?o } ORDER BY ?s \nLIMIT 5 OFFSET 0\nVALUES ?s { <a:b> }");
        for unfit in ["SELECT * {}", "SELECT * {} ORDER BY ?s LIMIT 3"] {
            assert!(Query::scan(unfit).unwrap().obstacle_to_paging().is_some());
        }
        for wrong in ["ASK {}", "DELETE WHERE { ?s ?p ?o }", "SELECT * {", "SELECT * { ?s ?p 'a\\"] {
            assert!(Query::scan(wrong).is_err(), "{wrong}");
        }
    }
}
