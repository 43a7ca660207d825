//! WGSL as a list of tokens, so that nothing depends on white space or comments.

/// The operators of more than one character. A longer one stands before its own beginning.
const OPERATORS: [&str; 21] = [
    "<<=", ">>=", "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "->", "++", "--", "+=", "-=",
    "*=", "/=", "%=", "&=", "|=", "^=",
];

/// WGSL ends a line, and so a line comment, at each of these.
const LINE_BREAKS: [char; 7] = [
    '\n', '\u{b}', '\u{c}', '\r', '\u{85}', '\u{2028}', '\u{2029}',
];

/// The names, numbers and operators of the code, in order.
pub(super) fn tokenize(mut code: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    loop {
        code = code.trim_start();
        if code.is_empty() {
            return tokens;
        }
        if let Some(length) = comment_length(code) {
            code = &code[length..];
            continue;
        }
        let (token, rest) = code.split_at(token_length(code));
        tokens.push(token);
        code = rest;
    }
}

/// Code with these tokens. It has a line for each statement, for the sake of compilers' messages.
pub(super) fn join(tokens: &[&str]) -> String {
    let mut code = String::new();
    for &token in tokens {
        let ends_line = matches!(token, ";" | "{" | "}");
        code.push_str(token);
        code.push(if ends_line { '\n' } else { ' ' });
    }
    code
}

/// What lies inside the bracket that `tokens` starts with, and what follows its partner.
pub(super) fn bracketed<'t, 'a>(tokens: &'t [&'a str]) -> Option<(&'t [&'a str], &'t [&'a str])> {
    let mut open = 0;
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            "(" | "[" | "{" => open += 1,
            _ if open == 0 => return None,
            ")" | "]" | "}" => open -= 1,
            _ => {}
        }
        if open == 0 {
            return Some((&tokens[1..index], &tokens[index + 1..]));
        }
    }
    None
}

/// The length of the comment that the code starts with, if it does. Block comments nest.
fn comment_length(code: &str) -> Option<usize> {
    if code.starts_with("//") {
        return Some(code.find(LINE_BREAKS).unwrap_or(code.len()));
    }
    if !code.starts_with("/*") {
        return None;
    }
    let mut open = 1;
    let mut length = "/*".len();
    while open > 0 && length < code.len() {
        match code.as_bytes()[length..] {
            [b'/', b'*', ..] => open += 1,
            [b'*', b'/', ..] => open -= 1,
            _ => {
                length += 1;
                continue;
            }
        }
        length += "/*".len();
    }
    Some(length)
}

fn token_length(code: &str) -> usize {
    if matches!(code.as_bytes(), [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..]) {
        return number_length(code);
    }
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    if code.starts_with(is_in_name) {
        return code
            .find(|letter| !is_in_name(letter))
            .unwrap_or(code.len());
    }
    match OPERATORS
        .iter()
        .find(|&operator| code.starts_with(operator))
    {
        Some(operator) => operator.len(),
        None => code.chars().next().map_or(0, char::len_utf8),
    }
}

/// A sign belongs to a number only after the mark of its exponent.
fn number_length(code: &str) -> usize {
    let is_hexadecimal = code.starts_with("0x") || code.starts_with("0X");
    let exponent_marks = if is_hexadecimal {
        ['p', 'P']
    } else {
        ['e', 'E']
    };
    for (index, letter) in code.char_indices() {
        let is_sign = matches!(letter, '+' | '-') && code[..index].ends_with(exponent_marks);
        if !(letter.is_ascii_alphanumeric() || letter == '.' || is_sign) {
            return index;
        }
    }
    code.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_operators_stay_whole_and_comments_vanish() {
        let code = "a.x>>=1.5e-3-.5/* { /* é */ } */+0x1e+0x1p-2f// }\r\n--b_2";
        let expected = "a . x >>= 1.5e-3 - .5 + 0x1e + 0x1p-2f -- b_2";
        assert_eq!(tokenize(code), Vec::from_iter(expected.split(' ')));
    }
}
