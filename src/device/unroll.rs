//! Unrolls the loops over chosen bounds, in a shader's tokens.
//!
//! Drivers differ in what they unroll, and an array stays in registers only if every index into it
//! is a constant. So `for (var i = 0u; i < BOUND; i++) { body }` becomes a block for each trip, in
//! which `i` is a `const`. A loop is *over* a bound if its condition compares something with the
//! bare name. One up to an expression, such as `2u * BOUND`, stays a loop.

use super::tokens::{bracketed, join};

/// Replaces loops in one shader.
pub(super) struct Unroller<'a> {
    /// The names whose loops are unrolled, with their values.
    bounds: Vec<(&'a str, usize)>,
    /// `0u`, `1u` and so on, for the tokens to borrow.
    literals: Vec<String>,
}

/// A shader's tokens after unrolling.
#[derive(Default)]
pub(super) struct Unrolled<'a> {
    pub tokens: Vec<&'a str>,
    /// The headers of the loops over a bound that had to stay loops, each with the reason.
    pub refusals: Vec<String>,
}

/// A `for` or `while` statement, in its parts.
struct LoopTokens<'t, 'a> {
    header: &'t [&'a str],
    body: &'t [&'a str],
    /// The code after the statement.
    rest: &'t [&'a str],
}

impl<'a> Unroller<'a> {
    pub fn new(bounds: Vec<(&'a str, usize)>) -> Self {
        let most = bounds.iter().map(|&(_, value)| value).max().unwrap_or(0);
        let literals = (0..most).map(|trip| format!("{trip}u")).collect();
        Self { bounds, literals }
    }

    /// Appends the code, with its loops unrolled.
    pub fn append(&'a self, mut code: &[&'a str], out: &mut Unrolled<'a>) {
        while let [first, after_first @ ..] = code {
            if let Some(found) = LoopTokens::at_start_of(code)
                && let Some((bound, end)) = self.bound_of(found.header)
            {
                match found.counter(bound) {
                    Ok((index, start)) => {
                        self.append_trips(index, start..end, found.body, out);
                        code = found.rest;
                        continue;
                    }
                    Err(reason) => out
                        .refusals
                        .push(format!("{}: {reason}", join(found.header))),
                }
            }
            out.tokens.push(first);
            code = after_first;
        }
    }

    fn append_trips(
        &'a self,
        index: &'a str,
        trips: std::ops::Range<usize>,
        body: &[&'a str],
        out: &mut Unrolled<'a>,
    ) {
        let mut inner = Unrolled::default();
        self.append(body, &mut inner);
        out.refusals.append(&mut inner.refusals);
        for trip in trips {
            let value = self.literals[trip].as_str();
            out.tokens.extend(["{", "const", index, "=", value, ";"]);
            out.tokens.extend(&inner.tokens);
            out.tokens.push("}");
        }
    }

    /// The bound that stands alone on one side of a comparison in this header.
    fn bound_of(&self, header: &[&str]) -> Option<(&'a str, usize)> {
        let compares = |token: &str| matches!(token, "<" | "<=" | ">" | ">=" | "!=");
        let delimits = |token: &str| matches!(token, ";" | "&&" | "||");
        let mut padded = vec![";"];
        padded.extend(without_parentheses(header));
        padded.push(";");
        let compared = padded.windows(3).filter(|near| {
            compares(near[0]) && delimits(near[2]) || delimits(near[0]) && compares(near[2])
        });
        compared
            .filter_map(|near| self.bounds.iter().find(|&&(name, _)| name == near[1]))
            .next()
            .copied()
    }
}

impl<'t, 'a> LoopTokens<'t, 'a> {
    fn at_start_of(code: &'t [&'a str]) -> Option<Self> {
        let ["for" | "while", after_keyword @ ..] = code else {
            return None;
        };
        let body_start = after_keyword.iter().position(|&token| token == "{")?;
        let (header, after_header) = after_keyword.split_at(body_start);
        let (body, rest) = bracketed(after_header)?;
        Some(Self { header, body, rest })
    }

    /// The index and its first value, if the loop just counts up to the bound. Else why not.
    fn counter(&self, bound: &str) -> Result<(&'a str, usize), &'static str> {
        let header = without_parentheses(self.header);
        let clauses: Vec<_> = header.split(|&token| token == ";").collect();
        let [start, condition, step] = clauses[..] else {
            return Err("it is no `for` loop");
        };
        let (&["var", index, "=", first] | &["var", index, ":", "u32", "=", first]) = start else {
            return Err("it does not declare its index with a literal");
        };
        let first = whole_number(first).ok_or("its index does not start at a literal")?;
        if condition != [index, "<", bound] && condition != [bound, ">", index] {
            return Err("its condition is not `index < BOUND`");
        }
        if !adds_one(step, index) {
            return Err("its step does not add 1 to its index");
        }
        if jumps_out(self.body, &["break", "continue"]) {
            return Err("its body has a `break` or a `continue`");
        }
        Ok((index, first))
    }
}

fn without_parentheses<'a>(tokens: &[&'a str]) -> Vec<&'a str> {
    let mut kept = tokens.to_vec();
    kept.retain(|&token| token != "(" && token != ")");
    kept
}

fn whole_number(token: &str) -> Option<usize> {
    token.strip_suffix('u').unwrap_or(token).parse().ok()
}

fn adds_one(step: &[&str], index: &str) -> bool {
    let is_one = |token: &str| whole_number(token) == Some(1);
    match *step {
        [name, "++"] => name == index,
        [name, "+=", amount] => name == index && is_one(amount),
        [name, "=", old, "+", amount] => name == index && old == index && is_one(amount),
        _ => false,
    }
}

/// Whether one of these jumps in a loop's body belongs to that loop, and not to one inside it.
fn jumps_out(mut body: &[&str], jumps: &[&str]) -> bool {
    while let [first, after_first @ ..] = body {
        if jumps.contains(first) {
            return true;
        }
        body = after_first;
        if matches!(*first, "for" | "while" | "loop" | "switch")
            && let Some(start) = body.iter().position(|&token| token == "{")
            && let Some((inner, rest)) = bracketed(&body[start..])
        {
            // A `switch` catches a `break`, but lets a `continue` through.
            if *first == "switch" && jumps_out(inner, &["continue"]) {
                return true;
            }
            body = rest;
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::super::tokens::tokenize;
    use super::*;

    /// The tokens with `N = 2` unrolled and spaces between them, and the number of refusals.
    fn unrolled(code: &str) -> (String, usize) {
        let unroller = Unroller::new(vec![("N", 2)]);
        let mut out = Unrolled::default();
        unroller.append(&tokenize(code), &mut out);
        (out.tokens.join(" "), out.refusals.len())
    }

    #[test]
    fn every_spelling_of_a_count_is_unrolled() {
        let expected = "{ const i = 0u ; f ( i ) ; } { const i = 1u ; f ( i ) ; } g ( ) ;";
        for code in [
            "for (var i = 0u; i < N; i++) { f(i); } g();",
            "for(var i=0;i<N;i+=1u){f(i);}g();",
            "for (\n\tvar i: u32 = 0;\r\n N > i; // {\n i = i + 1\n)\n{ /* } */ f(i); } g();",
            "for (var i = 0u; (i < (N)); i += 1) { f(i); } g();",
        ] {
            assert_eq!(unrolled(code), (expected.into(), 0), "{code}");
        }
    }

    #[test]
    fn loops_nest_and_inner_ones_keep_their_jumps() {
        let inner =
            "for (var k = 0u; k < 2u * N; k++) { continue; } switch i { default { break; } }";
        let code = format!("for (var i = 1u; i < N; i++) {{ {inner} }}");
        let expected = format!("{{ const i = 1u ; {} }}", tokenize(inner).join(" "));
        assert_eq!(unrolled(&code), (expected, 0));

        let (nested, _) = unrolled("for (var i=0; i<N; i++) { for (var j=0; j<N; j++) { f(); } }");
        assert_eq!(nested.matches("f ( )").count(), 4);
    }

    #[test]
    fn a_loop_over_a_bound_that_does_more_than_count_is_refused_and_kept() {
        for code in [
            "for (var i = 0u; i < N; i++) { if f(i) { break; } }",
            "for (var i = 0u; i < N; i++) { switch i { default { continue; } } }",
            "for (var i = first; i < N; i++) {}",
            "for (var i = 0u; i <= N; i++) {}",
            "for (var i = 0u; i != N; i++) {}",
            "for (var i = 0u; open && i < N; i++) {}",
            "for (var i = 0u; i < N; i += 2u) {}",
            "for (var i = 0u; i < N; j++) {}",
            "for (; i < N; i++) {}",
            "while i < N { i++; }",
        ] {
            assert_eq!(unrolled(code), (tokenize(code).join(" "), 1), "{code}");
        }
    }
}
