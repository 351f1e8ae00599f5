//! Streaming gives what evaluation in memory gives. `XPATH_SEEDS` sets the number of documents.

use crate::random::Generator;
use crate::{answers, in_memory, parse};
use xcerpt_xpath::{Form, Options};

#[test]
fn streaming_agrees_with_memory() {
    let seeds = std::env::var("XPATH_SEEDS").map_or(300, |count| count.parse().unwrap());
    let (mut streamed, mut selecting) = (0, 0);
    for seed in 0..seeds {
        let mut generator = Generator(fastrand::Rng::with_seed(seed));
        let document = generator.document();
        let mut expressions: Vec<_> = (0..30).map(|_| parse(&generator.expression())).collect();
        expressions.retain(|expression| expression.obstacle_to_streaming().is_none());
        let form = if seed % 4 == 0 { Form::Text } else { Form::Markup };
        let expected = answers(&expressions, &document, Options { form, ..in_memory() });
        let together = answers(&expressions, &document, Options { form, ..Options::default() });
        for ((expression, expected), together) in expressions.iter().zip(expected).zip(together) {
            let alone =
                answers(std::slice::from_ref(expression), &document, Options { form, ..Options::default() }).remove(0);
            assert_eq!(alone, expected, "seed {seed}: {} on {document}", expression.source());
            assert_eq!(together, expected, "seed {seed}, in a shared pass: {} on {document}", expression.source());
            streamed += 1;
            selecting += u64::from(expression.is_node_set() && !expected.is_empty());
        }
    }
    println!("{streamed} pairs streamed, and {selecting} of them selected nodes");
    assert!(streamed > seeds * 15 && selecting > streamed / 5, "the generator has become too weak");
}
