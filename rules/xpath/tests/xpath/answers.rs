//! Expressions and their answers, from both evaluators.

use crate::{answers, in_memory, parse};
use xcerpt_xpath::Options;

const SHOP: &str = "<?style x?><s xmlns:p='urn:p' xml:lang='en-GB'><g id='g1'><i n='1'>3</i><i n='2'>1~0</i></g>\
    <!--note--><g id='g2' xml:lang='de'><i n='3'>x</i><p:i n='4' p:n='5'/></g><r to='g2 g0'/></s>";

/// Each row is `expression => answer,answer`.
fn check(rows: &str, streams: bool) {
    for row in rows.lines().map(str::trim).filter(|row| !row.is_empty()) {
        let (source, expected) = row.split_once(" =>").unwrap();
        let expression = [parse(source)];
        assert_eq!(expression[0].obstacle_to_streaming().is_none(), streams, "{source}");
        for options in [Options::default(), in_memory()] {
            assert_eq!(answers(&expression, SHOP, options)[0].join(","), expected.trim(), "{source}");
        }
    }
}

#[test]
fn every_axis_streams() {
    let rows = r#"
        /s/g/i/@n => 1,2,3
        //i[. > 5]/../@id => g1
        //i[. = 'x']/ancestor::*/@xml:lang => en-GB,de
        //*[@n = 4]/ancestor-or-self::*[2]/@id => g2
        //i[@n = 2]/preceding-sibling::i/text() => 3
        //i[@n = 3]/preceding::node()[not(self::*)] => <?style x?>,3,10,<!--note-->
        //i[@n = 1]/following-sibling::*[1]/@n => 2
        //i[@n = 2]/following::*/@n => 3,4
        //g[1]/@id/following::i[1]/@n => 1
        //g/descendant-or-self::*/self::p:* => <p:i xmlns:p="urn:p" n="4" p:n="5"/>
        /s/r/namespace::* => urn:p,http://www.w3.org/XML/1998/namespace
        //@p:n | //g[last()]/@id | //i[1]/@n => 1,g2,3,5
        (//i)[last() - 1]/@n => 2
        /descendant::i[3] => <i xmlns:p="urn:p" n="3">x</i>
        //g[not(i[. = 'x']) and (count(i) > 1 or @none)]/@id => g1
        //g[sum(i) = 13]/@id => g1
        //i[. > ../i]/@n => 2
        //i[lang('EN')]/@n => 1,2
        //*[/s/@xml:lang = @xml:lang]/r/@to => g2 g0
        /processing-instruction('style') => <?style x?>"#;
    check(rows, true);
}

#[test]
fn what_cannot_stream_is_answered_from_memory() {
    let rows = "
        id(//r/@to)/i/text() => x
        //i[@n = //i]/@n => 3
        //g/descendant::*[2]/@n => 2,4
        //r/preceding::i[1]/@n => 3
        //p:i/@*[2] => 5";
    check(rows, false);
}

#[test]
fn functions_and_operators_follow_the_recommendation() {
    let rows = "
        concat(name(//p:i), ' ', local-name(//p:i), ' ', namespace-uri(//p:i), name(/none)) => p:i i urn:p
        string(/) => 310x
        sum(//i) => NaN
        substring('12345', 1.5, 2.6) => 234
        substring('12345', 0 div 0, 3) =>
        substring('12345', -42, 1 div 0) => 12345
        substring('12345', -1 div 0, 1 div 0) =>
        concat(substring-before('a/b/c', '/'), substring-after('a/b/c', '/'), substring-after('d', '')) => ab/cd
        translate('--aäa--', 'aä-a', 'AÖ') => AÖA
        string-length(normalize-space('  ü   b ')) => 3
        concat(round(-2.5), round(2.5), round(-0.2), floor(-0.5), ceiling(0.5)) => -230-11
        concat(1 div round(-0.2), ' ', 5 mod -2, ' ', -5 mod 2, ' ', --1) => -Infinity 1 -1 1
        concat(number(' -.5 '), number('1e3'), number('+1'), number('5.'), number('')) => -0.5NaNNaN5NaN
        1000000 * 1000000 * 1000000 * 1000 => 1000000000000000000000
        1 + 2 * 3 = 7 and 3 > 2 > 1 = false() => true
        //none != 1 or //none = '' or //i < 'x' => false
        //none = false() and //i = 'x' and //i != 'x' and '1.0' = 1 and not('1.0' = '1') => true
        count(div) div count(*) * count(/*) + count(mod | and) => 0";
    check(rows, true);
}
