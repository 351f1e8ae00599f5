//! What all the values of one field have in common.

use std::sync::LazyLock;
use xcerpt_functions::Function;
use xcerpt_terms::vocabulary::xsd;
use xcerpt_terms::{Value, iri};

/// A longer value is plain text.
pub const LONGEST: usize = 4096;
/// Arithmetic is exact for this many digits. Longer numbers are nearly always identifiers.
const MOST_DIGITS: usize = 18;
const DAY_FIRST: Kind = Kind::Formatted("%d/%m/%Y");
const MONTH_FIRST: Kind = Kind::Formatted("%m/%d/%Y");
/// Fields with these words in their names hold labels, even if those are all digits.
const LABELS: [&str; 19] = [
    "id",
    "key",
    "identifier",
    "guid",
    "ref",
    "code",
    "zip",
    "postcode",
    "phone",
    "tel",
    "fax",
    "isbn",
    "issn",
    "ean",
    "gtin",
    "sku",
    "version",
    "title",
    "name",
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Year,
    Integer,
    Decimal,
    Double,
    DecimalComma,
    /// With this mark between thousands. The fraction follows a point if that is a comma, and else a comma.
    Grouped(char),
    Boolean,
    Date,
    DateTime,
    /// A moment in another standard's spelling, as in RSS.
    Moment,
    Formatted(&'static str),
    Address,
}

/// The first that fits is taken.
const KINDS: [Kind; 21] = [
    Kind::Year,
    Kind::Integer,
    Kind::Decimal,
    Kind::Double,
    Kind::DecimalComma,
    Kind::Grouped(','),
    Kind::Grouped('.'),
    Kind::Grouped(' '),
    Kind::Boolean,
    Kind::Date,
    Kind::DateTime,
    Kind::Moment,
    Kind::Formatted("%d.%m.%Y"),
    DAY_FIRST,
    MONTH_FIRST,
    Kind::Formatted("%Y/%m/%d"),
    Kind::Formatted("%d %B %Y"),
    Kind::Formatted("%B %d, %Y"),
    Kind::Formatted("%d %b %Y"),
    Kind::Formatted("%b %d, %Y"),
    Kind::Address,
];

#[derive(Clone, Debug)]
pub struct Values {
    pub count: u64,
    pub example: String,
    pub has_spaces: bool,
    kinds: Vec<Kind>,
    /// Whether a number has shown that its point or comma does not set off thousands.
    has_clear_fraction: bool,
}

/// How a head writes a field.
pub enum Conversion {
    Expression(String),
    Text,
    /// Text, because the values can be read in two ways. This tells the user how to choose.
    Ambiguous(String),
}

impl Default for Values {
    fn default() -> Values {
        Values { count: 0, example: String::new(), has_spaces: false, kinds: KINDS.into(), has_clear_fraction: false }
    }
}

impl Values {
    /// `text` is normalised, and not empty.
    pub fn add(&mut self, text: &str) {
        if self.count == 0 {
            self.example = text[..text.floor_char_boundary(200)].into();
        }
        self.count += 1;
        self.has_spaces = self.has_spaces || text.contains(' ');
        self.kinds.retain(|kind| text.len() < LONGEST && kind.fits(text));
        if !self.kinds.is_empty() && !self.has_clear_fraction {
            let may_be_thousands = |(whole, rest): (&str, &str)| rest.len() == 3 && whole.len() <= 3 && whole != "0";
            self.has_clear_fraction =
                text.trim_start_matches('-').split_once(['.', ',']).is_some_and(|it| !may_be_thousands(it));
        }
    }

    /// For a pattern that also matches the values of `other`.
    pub fn restrict(&mut self, other: &Values) {
        self.kinds.retain(|kind| other.kinds.contains(kind));
    }

    pub fn make_plain(&mut self) {
        self.kinds.clear();
    }

    pub fn are_addresses(&self) -> bool {
        self.kinds.contains(&Kind::Address)
    }

    /// `words` name the field. In what is written for people, a point may set off thousands.
    pub fn conversion(&self, variable: &str, words: &[String], is_for_people: bool) -> Conversion {
        let is_label = words.last().is_some_and(|last| LABELS.contains(&last.as_str()));
        let suits = |kind: &&Kind| match kind {
            Kind::Year => words.iter().any(|word| word == "year"),
            Kind::Integer | Kind::Decimal | Kind::Double | Kind::DecimalComma => !is_label,
            Kind::Grouped(_) => !is_label && is_for_people && self.has_clear_fraction,
            _ => true,
        };
        let Some(&kind) = self.kinds.iter().find(suits) else { return Conversion::Text };
        let expression = kind.expression(variable);
        let other_reading = match kind {
            DAY_FIRST if self.kinds.contains(&MONTH_FIRST) => "the day comes first",
            Kind::Decimal if is_for_people && !self.has_clear_fraction => "the point does not mark thousands",
            Kind::DecimalComma if !self.has_clear_fraction => "the comma does not mark thousands",
            _ => return Conversion::Expression(expression),
        };
        Conversion::Ambiguous(format!("if {other_reading}, write {expression}"))
    }
}

impl Kind {
    fn expression(self, variable: &str) -> String {
        let typed = |datatype| format!("var {variable} ^^ xsd:{datatype}");
        match self {
            Kind::Year => typed("gYear"),
            Kind::Integer => typed("integer"),
            Kind::Decimal => typed("decimal"),
            Kind::Double => typed("double"),
            Kind::Boolean => typed("boolean"),
            Kind::Date => typed("date"),
            Kind::DateTime => typed("dateTime"),
            Kind::DecimalComma => format!(r#"replace(var {variable}, ",", ".") ^^ xsd:decimal"#),
            Kind::Grouped(',') => format!(r#"replace(var {variable}, ",", "") ^^ xsd:decimal"#),
            Kind::Grouped(mark) => {
                format!(r#"replace(replace(var {variable}, "[{mark}]", ""), ",", ".") ^^ xsd:decimal"#)
            }
            Kind::Moment => format!("datetime(var {variable})"),
            Kind::Formatted(format) => format!(r#"date(var {variable}, "{format}")"#),
            Kind::Address => format!("iri(var {variable})"),
        }
    }

    /// Dates are tried with the very functions that the rule will call, so that none fails there.
    fn fits(self, text: &str) -> bool {
        static FUNCTIONS: LazyLock<[Option<&Function>; 3]> =
            LazyLock::new(|| ["strdt", "date", "datetime"].map(Function::named));
        let [strdt, date, datetime] = *FUNCTIONS;
        let gives = |function: Option<&Function>, arguments: &[&Value]| {
            function.is_some_and(|it| (it.apply)(arguments).is_ok())
        };
        let is_year = |part: &str| part.len() == 4 && is_integer(part) && !part.starts_with('-');
        match self {
            Kind::Year => is_year(text),
            Kind::Integer => is_integer(text),
            Kind::Decimal => is_decimal(text, '.'),
            Kind::DecimalComma => is_decimal(text, ','),
            Kind::Grouped(mark) => {
                let separator = if mark == ',' { '.' } else { ',' };
                let (whole, fraction) = text.split_once(separator).unwrap_or((text, "0"));
                let is_grouped = |(first, rest): (&str, &str)| {
                    is_integer(first)
                        && first != "0"
                        && first.trim_start_matches('-').len() <= 3
                        && rest.split(mark).all(|it| it.len() == 3 && is_digits(it))
                };
                is_digits(fraction) && whole.split_once(mark).map_or(is_integer(whole), is_grouped)
            }
            // "12e45" is more often a code than a number.
            Kind::Double => text.split_once(['e', 'E']).map_or(is_decimal(text, '.'), |(number, exponent)| {
                is_decimal(number, '.') && exponent.parse::<i8>().is_ok() && text.contains(['.', '+', '-'])
            }),
            Kind::Boolean => matches!(text, "true" | "false"),
            Kind::Date => gives(strdt, &[&Value::text(text), &Value::iri(xsd::DATE)]),
            Kind::DateTime => gives(strdt, &[&Value::text(text), &Value::iri(xsd::DATE_TIME)]),
            Kind::Moment => text.contains(':') && gives(datetime, &[&Value::text(text)]),
            Kind::Formatted(format) => {
                text.split(|it: char| !it.is_ascii_digit()).any(is_year)
                    && gives(date, &[&Value::text(text), &Value::text(format)])
            }
            Kind::Address => {
                let schemes = ["http://", "https://", "ftp://", "mailto:", "urn:", "tag:", "info:", "oai:"];
                schemes.iter().any(|it| text.starts_with(it)) && !text.contains(' ') && iri::resolve(text, "").is_some()
            }
        }
    }
}

fn is_digits(text: &str) -> bool {
    (1..=MOST_DIGITS).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A leading zero or plus marks a code or a telephone number, which a store would change.
fn is_integer(text: &str) -> bool {
    let digits = text.strip_prefix('-').unwrap_or(text);
    is_digits(digits) && (digits == "0" || !digits.starts_with('0'))
}

fn is_decimal(text: &str, separator: char) -> bool {
    text.split_once(separator).map_or(is_integer(text), |(whole, fraction)| is_integer(whole) && is_digits(fraction))
}
