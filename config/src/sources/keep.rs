//! How long records are kept.

use crate::frame::{Node, Reader, Setting, Shape, parse_duration};
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    Forever,
    Age(Duration),
    Count(usize),
}

impl Setting for Keep {
    fn read(node: &Node, reader: &mut Reader) -> Option<Self> {
        reader.parse(node, |text| match text.trim() {
            text if text.eq_ignore_ascii_case("forever") => Ok(Keep::Forever),
            text => (text.replace('_', "").parse().map(Keep::Count))
                .or_else(|_| parse_duration(text).map(Keep::Age))
                .map_err(|_| "expected an age such as `30d`, a number of records such as `1000`, or `forever`".into()),
        })
    }

    fn shape() -> Shape {
        Shape::Either(vec![Shape::Text("duration"), Shape::Integer, Shape::Words(vec!["forever"])])
    }

    fn canonical(&self) -> crate::Canonical {
        match self {
            Keep::Forever => "forever".into(),
            Keep::Age(age) => format!("{} us", age.as_micros()).into(),
            Keep::Count(count) => (*count).into(),
        }
    }
}
