//! Reads an address or a phone number as a list spells it.

use phonenumber::country::Id;
use phonenumber::metadata::{DATABASE, Descriptor};
use veilpost_shared::address::{EmailAddress, PhoneNumber};

/// Completes a sentence that starts with the column's name.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadContact {
    #[error("is not an email address")]
    NotAddress,
    #[error("holds more than one address")]
    SeveralAddresses,
    #[error("is not a phone number")]
    NotNumber,
    #[error("was rounded by a spreadsheet and has lost digits; export the column as text")]
    Rounded,
    #[error(
        "does not start with +; name its country, as in --phone-region IN, \
         or pass --phone-region international if it starts with its country code"
    )]
    NoCountry,
    #[error("is not a valid number in {0:?}; a foreign number needs + and its country code")]
    NotInRegion(Id),
    #[error("is a valid number in {0:?} both with and without a country code; write it with +")]
    Ambiguous(Id),
}

/// How to read a number that has no `+`.
#[derive(Clone, Copy, Debug)]
pub enum PhoneRegion {
    International,
    Country { id: Id, code: u16 },
}

impl std::str::FromStr for PhoneRegion {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.to_ascii_uppercase();
        if text == "INTERNATIONAL" {
            return Ok(Self::International);
        }
        let country = text.parse().ok().and_then(|id| {
            Some(Self::Country { id, code: DATABASE.by_id(text.as_str())?.country_code() })
        });
        country.ok_or("expected a two-letter country code such as IN, SA or GB, or `international`")
    }
}

/// Empty, or what databases and people write for nothing.
pub fn is_blank(cell: &str) -> bool {
    let blanks = ["", "-", "null", "\\N", "n/a", "#n/a", "na", "nan", "none"];
    blanks.iter().any(|blank| cell.eq_ignore_ascii_case(blank))
}

/// Whether it is written like `9.19E+11`.
pub fn is_scientific(cell: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    cell.split_once(['E', 'e']).is_some_and(|(mantissa, exponent)| {
        mantissa.split(['.', ',']).all(digits) && exponent.strip_prefix('+').is_some_and(digits)
    })
}

pub fn email(cell: &str) -> Result<EmailAddress, BadContact> {
    if cell.find('@') != cell.rfind('@') {
        return Err(BadContact::SeveralAddresses);
    }
    let bracketed = cell.strip_suffix('>').and_then(|rest| rest.rsplit_once('<'));
    let address = bracketed.map_or(cell, |(_name, address)| address);
    EmailAddress::parse(address.strip_prefix("mailto:").unwrap_or(address))
        .ok_or(BadContact::NotAddress)
}

pub fn phone(cell: &str, region: Option<PhoneRegion>) -> Result<PhoneNumber, BadContact> {
    if is_scientific(cell) {
        return Err(BadContact::Rounded);
    }
    let compact = compact(cell).ok_or(BadContact::NotNumber)?;
    let international = || PhoneNumber::parse(&compact).ok_or(BadContact::NotNumber);
    if compact.starts_with('+') || compact.starts_with("00") {
        return international();
    }
    // Excel shows six digits of a long number, and saves what it shows.
    if compact.len() > 11 && compact.ends_with("000000") {
        return Err(BadContact::Rounded);
    }
    match region {
        None => Err(BadContact::NoCountry),
        Some(PhoneRegion::International) => international(),
        Some(PhoneRegion::Country { id, code }) => {
            plain_mobile(&compact, id).map_or_else(|| national(&compact, id, code), Ok)
        }
    }
}

/// The digits, after the plus if there is one.
fn compact(cell: &str) -> Option<String> {
    // Two ways to make a spreadsheet keep a number as text.
    let text = cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell);
    let text = text.strip_prefix('\'').unwrap_or(text);
    // A column of floats ends in `.0`, and that zero is no digit of the number.
    let text = match text.split_once('.') {
        Some((whole, "0" | "00")) => whole,
        Some((_, fraction)) if fraction.len() <= 2 => return None,
        _ => text,
    };
    // In `+44 (0)20`, the zero is dialled only at home.
    let (start, rest) = match text.split_once("(0)") {
        Some((code, rest)) if !code.is_empty() => (code, rest),
        _ => (text, ""),
    };
    let mut compact = String::with_capacity(text.len());
    for c in start.chars().chain(rest.chars()) {
        match c {
            '0'..='9' => compact.push(c),
            '+' if compact.is_empty() => compact.push(c),
            '-' | '.' | '(' | ')' | '\u{2010}'..='\u{2015}' => {}
            _ if c.is_whitespace() => {}
            _ => return None,
        }
    }
    (6..=17).contains(&compact.len()).then_some(compact)
}

/// Most of a list: a mobile number that the country's plan allows to be read in only one way.
fn plain_mobile(digits: &str, id: Id) -> Option<PhoneNumber> {
    let plan = DATABASE.by_id(id.as_ref())?;
    let (code, kinds) = (plan.country_code().to_string(), plan.descriptors());
    let is = |kind: &Descriptor, number: &str| {
        kind.is_match(number)
            && kind.national_number().find(number).is_some_and(|found| found.end() == number.len())
    };
    let national = plan.national_prefix().and_then(|prefix| digits.strip_prefix(prefix));
    let readings = [Some(digits), national, digits.strip_prefix(&code)];
    let mut possible = readings.into_iter().flatten().filter(|number| is(kinds.general(), number));
    let number = possible.next()?;
    // Such a country, as Argentina, dials a mobile number otherwise at home than from abroad.
    let is_rewritten = plan.national_prefix_transform_rule().is_some();
    let plain =
        !is_rewritten && possible.all(|other| other == number) && is(kinds.mobile()?, number);
    plain.then(|| PhoneNumber::parse(&format!("+{code}{number}")))?
}

/// `phonenumber`'s parser, which takes dozens of times longer than the rest of a row.
fn national(digits: &str, id: Id, code: u16) -> Result<PhoneNumber, BadContact> {
    let valid = |text: String| {
        let number = phonenumber::parse(None, text).ok().filter(|number| number.is_valid())?;
        PhoneNumber::parse(&number.format().mode(phonenumber::Mode::E164).to_string())
    };
    // India's 9123456789 is a whole national number that starts like the country code, so both
    // readings are tried.
    let as_national = valid(format!("+{code}{digits}"));
    let has_code = digits.starts_with(&code.to_string());
    match (as_national, has_code.then(|| valid(format!("+{digits}"))).flatten()) {
        (Some(one), Some(other)) if one != other => Err(BadContact::Ambiguous(id)),
        (Some(number), _) | (None, Some(number)) => Ok(number),
        (None, None) => Err(BadContact::NotInRegion(id)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, region: &str) -> Result<String, BadContact> {
        phone(cell, region.parse().ok()).map(|number| number.expose().to_owned())
    }

    #[test]
    fn decoration_adds_no_digit() {
        for cell in [
            "+44 (0)20 7946 0123",
            "(+44) 20\u{2011}7946\u{a0}0123",
            "0044.20.7946.0123",
            "'+442079460123",
            "=\"+442079460123\"",
        ] {
            assert_eq!(read(cell, "").unwrap(), "+442079460123", "{cell}");
        }
        assert_eq!(read("442079460123.0", "international").unwrap(), "+442079460123");
    }

    #[test]
    fn national_numbers_follow_their_countrys_plan() {
        for (cell, region, expected) in [
            ("98765 43210", "IN", "+919876543210"),
            ("09876543210", "in", "+919876543210"),
            ("919876543210", "IN", "+919876543210"),
            ("9123456789", "IN", "+919123456789"),
            ("050 123 4567", "SA", "+966501234567"),
            ("(202) 555-0123", "US", "+12025550123"),
            ("1 202 555 0123", "US", "+12025550123"),
            ("02 1234 5678", "IT", "+390212345678"),
            ("+44 20 7946 0123", "IN", "+442079460123"),
        ] {
            assert_eq!(read(cell, region).as_deref(), Ok(expected), "{cell}");
        }
    }

    #[test]
    fn the_quick_reading_of_a_mobile_number_agrees_with_the_parser() {
        let (mut rng, mut compared) = (fastrand::Rng::with_seed(1), 0);
        for (id, code, start, more) in [
            (Id::IN, 91, "9", 9),
            (Id::IN, 91, "91", 8),
            (Id::SA, 966, "5", 8),
            (Id::GB, 44, "74", 8),
            (Id::DE, 49, "17", 8),
            (Id::US, 1, "202", 7),
            (Id::IT, 39, "3", 9),
            (Id::ID, 62, "81", 9),
        ] {
            for prefix in ["", "0", &code.to_string()].repeat(4) {
                let rest: String = (0..more).map(|_| rng.digit(10)).collect();
                let digits = format!("{prefix}{start}{rest}");
                if let Some(quick) = plain_mobile(&digits, id) {
                    assert_eq!(Ok(quick), national(&digits, id, code), "{digits} in {id:?}");
                    compared += 1;
                }
            }
        }
        assert!(compared > 50, "{compared}");
    }

    #[test]
    fn nothing_is_guessed() {
        for (cell, region, expected) in [
            ("9876543210", "", BadContact::NoCountry),
            ("919876543210", "", BadContact::NoCountry),
            ("442079460123", "IN", BadContact::NotInRegion(Id::IN)),
            ("49211234567", "DE", BadContact::Ambiguous(Id::DE)),
            ("9.19E+11", "IN", BadContact::Rounded),
            ("9,19877e+11", "IN", BadContact::Rounded),
            ("919877000000", "IN", BadContact::Rounded),
            ("+1 202 555 0123 x12", "", BadContact::NotNumber),
            ("+12025550123 +12025550124", "", BadContact::NotNumber),
            ("9198765432.5", "international", BadContact::NotNumber),
        ] {
            assert_eq!(read(cell, region), Err(expected), "{cell}");
        }
    }

    #[test]
    fn one_address_is_taken_from_its_wrapping() {
        for cell in ["Ann Lee <ann@example.com>", "mailto:ann@example.com", "ann@EXAMPLE.com"] {
            assert_eq!(email(cell).unwrap().expose(), "ann@example.com");
        }
        assert_eq!(email("a@example.com <b@example.com>"), Err(BadContact::SeveralAddresses));
    }
}
