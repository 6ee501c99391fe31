//! Notices addresses and phone numbers where none should be.

use veilpost_shared::address::{PhoneNumber, trim};

use super::header::{Header, Names, PHONE};

/// Too vague to be chosen as the phone column, but digits in them are likely to be numbers.
const OTHER_NUMBERS: Names = Names {
    endings: "contact tel cell fax faxno faxnumber landline landlineno landlinenumber sms whatsapp \
              altnumber alternatenumber",
    whole: "",
    vague: "",
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Plain {
    Address,
    Number,
}

impl std::fmt::Display for Plain {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::Address => "an email address",
            Self::Number => "a phone number",
        })
    }
}

/// What counts as a phone number in a column. Digits alone could as well be an account number.
#[derive(Clone, Copy, PartialEq)]
pub enum Numbers {
    /// The user has said that the column holds none.
    Never,
    /// Only what has a plus or is grouped like one.
    Written,
    /// Bare digits too, because the column is named for phones.
    AnyDigits,
}

impl Numbers {
    pub fn by_column(header: &Header, not_phone: &[usize]) -> Vec<Self> {
        let rule = |(index, name): (usize, &String)| match PHONE
            .likeness(name)
            .or(OTHER_NUMBERS.likeness(name))
        {
            _ if not_phone.contains(&index) => Self::Never,
            Some(_) => Self::AnyDigits,
            None => Self::Written,
        };
        header.names.iter().enumerate().map(rule).collect()
    }
}

pub fn find(cell: &str, numbers: Numbers) -> Option<Plain> {
    if holds_address(cell) {
        return Some(Plain::Address);
    }
    let is_number = match numbers {
        Numbers::Never => false,
        Numbers::Written => holds_number(cell),
        Numbers::AnyDigits => {
            // With punctuation, eight digits are more likely a date.
            let digits = digit_count(cell);
            let enough = digits >= if digits == cell.len() { 7 } else { 9 };
            holds_number(cell) || enough && PhoneNumber::resembles(cell)
        }
    };
    is_number.then_some(Plain::Number)
}

/// Whether it is, or holds, anything that could be an address or a number.
pub fn is_customer_data(cell: &str) -> bool {
    find(cell, Numbers::Written).is_some() || is_long_digits(trim(cell))
}

/// Digits alone, as many as a phone number has and more than a date has.
pub fn is_long_digits(cell: &str) -> bool {
    (9..=15).contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit())
}

fn digit_count(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_digit).count()
}

fn holds_address(text: &str) -> bool {
    text.match_indices('@').any(|(at, _)| {
        let in_domain = |c: char| c.is_alphanumeric() || c == '-' || c == '.';
        let domain = text[at + 1..].split(|c| !in_domain(c)).next().unwrap_or_default();
        // A handle, alone or in a link, has no local part; a payment id has no dot.
        text[..at].ends_with(|c: char| !c.is_whitespace() && !"/(,;:".contains(c))
            && domain.split('.').skip(1).any(|label| label.starts_with(char::is_alphabetic))
    })
}

fn holds_number(text: &str) -> bool {
    let mut from = 0;
    while let Some(offset) = text[from..].find(|c: char| c == '+' || c.is_ascii_digit()) {
        let start = from + offset;
        let in_number = |c: char| c.is_ascii_digit() || " \u{a0}-().".contains(c);
        let tail = text[start + 1..].split(|c| !in_number(c)).next().unwrap_or_default();
        from = start + 1 + tail.trim_end_matches(|c: char| !c.is_ascii_digit()).len();
        let (before, run, after) = (&text[..start], &text[start..from], &text[from..]);
        // Part of a reference, a time or a path.
        let joined = before.trim_end_matches(['-', '_', '/']).ends_with(char::is_alphanumeric)
            || after.starts_with(|c: char| c.is_alphanumeric() || c == ':');
        if !joined && is_written_as_number(trim(run)) {
            return true;
        }
    }
    false
}

fn is_written_as_number(run: &str) -> bool {
    let digits = digit_count(run);
    if digits < 8 {
        return false;
    }
    let groups: Vec<usize> =
        run.split(|c: char| !c.is_ascii_digit()).map(str::len).filter(|&n| n > 0).collect();
    if run.starts_with('+') {
        let is_amount =
            run.split_once('.').is_some_and(|(whole, cents)| cents.len() <= 2 || whole.len() > 5);
        return !is_amount && (digits <= 15 || run.contains(' '));
    }
    match groups[..] {
        _ if !(10..=13).contains(&digits) => false,
        [3, 3, 4] | [2, 2, 2, 2, 2] => true,
        // Amounts, IP addresses and dates.
        _ if run.contains('.') => false,
        [_] | [4, 2, 2, ..] | [2, 2, 4, ..] => false,
        [.., last] => last >= 4 || run.starts_with('0'),
        [] => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn addresses_and_numbers_are_found_inside_text() {
        for text in ["a@example.com", "write to <ü@bücher.example>.", "x,a@example.com,y"] {
            assert_eq!(find(text, Numbers::Never), Some(Plain::Address), "{text}");
        }
        for text in [
            "+15550100123",
            "'+15550100123",
            "tel:+1.555.010.0123",
            "call (555) 010-0123 at 5",
            "(+91) 98765 43210",
            "98765 43210",
            "07700 900 123",
        ] {
            assert_eq!(find(text, Numbers::Written), Some(Plain::Number), "{text}");
            assert_eq!(find(text, Numbers::Never), None, "{text}");
        }
    }

    #[test]
    fn a_banks_other_data_is_left_alone() {
        for text in [
            "ann@okbank",
            "@ann.lee",
            "https://example.com/@ann.lee",
            "3@4.50",
            "+7",
            "-1234567890",
            "+12345678.90",
            "1 234 567 890",
            "123456789012",
            "2030-01-31 09:00:00+0530",
            "31-01-2030 0900",
            "192.168.100.200",
            "CUST-2030-000123",
            "5d49d79a-1154-4226-9963-1f78abad7561",
        ] {
            assert_eq!(find(text, Numbers::Written), None, "{text}");
        }
        assert_eq!(find("2030-01-31", Numbers::AnyDigits), None);
        assert_eq!(find("9876543210", Numbers::AnyDigits), Some(Plain::Number));
    }
}
