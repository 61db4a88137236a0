//! Dates and times of day as seconds.

use jiff::civil::{Date, Time};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};

pub(crate) const DAY: f64 = 86_400.0;

/// In `strftime`'s notation, with the day before the month where both are listed. The last is R's spelling of a column.
const DATES: &str = "%Y-%m-%d|%Y/%m/%d|%Y.%m.%d|%Y_%m_%d|%d.%m.%Y|%d/%m/%Y|%m/%d/%Y|%d-%m-%Y|%m-%d-%Y|%m.%d.%Y|\
                     %d.%m.%y|%d/%m/%y|%m/%d/%y|%d-%b-%Y|%d-%b-%y|%d %b %Y|%d %B %Y|%b %d, %Y|%B %d, %Y|%b %d %Y|\
                     %a %b %d %Y|%a, %d %b %Y|%Y%m%d|%Y-%m|%b %Y|%B %Y|%b-%Y|X%Y.%m.%d";
/// A time that starts another comes after it.
const TIMES: &str = "%I:%M:%S%.f %p|%I:%M %p|%I:%M%p|%H:%M:%S%.f|%H:%M|%H.%M.%S|%H.%M|%H-%M-%S|%H%M%S|%H%M";
const JOINERS: [char; 5] = [' ', 'T', '_', ',', '.'];
/// `%Y` also takes the `01` of `01/03/25`, which is no year.
const FIRST_YEAR: i16 = 1000;

/// The patterns in which `text` is a date, perhaps with a time. The empty one stands for a time alone.
pub(super) fn date_patterns(text: &str) -> impl Iterator<Item = &'static str> {
    DATES.split('|').chain([""]).filter(move |date| seconds(date, text).is_some())
}

/// Whether `text` is a date, a time of day or both.
pub(crate) fn is_stamp(text: &str) -> bool {
    text.len() >= 4
        && text.contains(|letter: char| letter.is_ascii_digit())
        && date_patterns(text).next().is_some()
}

/// Whether `text` is a day such as `03/01` with no year, perhaps before a time, as building simulations write it.
pub(crate) fn lacks_year(text: &str) -> bool {
    let (day, time) = text.split_at_checked(5).unwrap_or_default();
    matches!(day.as_bytes(), [b'0'..=b'3', _, b'/', b'0'..=b'3', _])
        && !time.starts_with(|first| first != ' ')
        && is_stamp(&format!("{day}/2000{time}"))
}

/// Gives years to stamps that have none: a leap year where there is a leap day, and the next after December.
pub(crate) fn add_years(texts: &mut [String]) {
    if !texts.first().is_some_and(|first| lacks_year(first)) {
        return;
    }
    let is_day = |text: &String, days: [&str; 2]| days.iter().any(|day| text.starts_with(day));
    let mut years = vec![0; texts.len()];
    for at in 1..texts.len() {
        years[at] = years[at - 1]
            + i32::from(is_day(&texts[at - 1], ["12/31", "31/12"]) && texts[at].starts_with("01/01"));
    }
    let first =
        texts.iter().position(|text| is_day(text, ["02/29", "29/02"])).map_or(2001, |at| 2004 - years[at]);
    for (text, year) in texts.iter_mut().zip(years).filter(|(text, _)| text.is_char_boundary(5)) {
        text.insert_str(5, &format!("/{}", first + year));
    }
}

/// The parts of a stamp.
struct Stamp<'a> {
    /// Since 1970 in UTC, which is taken where no offset is given; or since midnight for a time alone.
    seconds: f64,
    offset: Offset,
    joiner: &'a str,
    time: &'static str,
    zone: &'a str,
}

pub(super) fn seconds(date: &str, text: &str) -> Option<f64> {
    parse(date, text).map(|stamp| stamp.seconds).or_else(|| date.is_empty().then(|| duration(text))?)
}

fn parse<'a>(date: &str, text: &'a str) -> Option<Stamp<'a>> {
    let (day, rest) = if date.is_empty() {
        text.contains(':').then_some((Date::constant(1970, 1, 1), text))?
    } else {
        let (parts, length) = BrokenDownTime::parse_prefix(date, text).ok()?;
        let year = parts.year().filter(|&year| year >= FIRST_YEAR)?;
        (Date::new(year, parts.month()?, parts.day().unwrap_or(1)).ok()?, text.get(length..)?)
    };
    let (joiner, clock) = rest.split_at(rest.len() - rest.trim_start_matches(JOINERS).len());
    // Meters stamp an hour by its end, so a day's last is `24:00`.
    let late = clock.strip_prefix("24").filter(|_| !date.is_empty()).map(|rest| format!("00{rest}"));
    let day = if late.is_some() { day.tomorrow().ok()? } else { day };
    let read = |time: &'static str| {
        let (parts, length) = BrokenDownTime::parse_prefix(time, late.as_deref().unwrap_or(clock)).ok()?;
        let zone = clock.get(length..)?;
        Some((parts.to_time().ok()?, time, zone, offset(zone.trim())?))
    };
    let (of_day, time, zone, offset) = match (rest, joiner) {
        // Eight digits alone are a number.
        ("", _) if date != "%Y%m%d" => (Time::midnight(), "", "", Offset::UTC),
        (_, "") if !date.is_empty() => return None,
        _ => TIMES.split('|').find_map(read)?,
    };
    let seconds = offset.to_timestamp(day.to_datetime(of_day)).ok()?.as_duration().as_secs_f64();
    Some(Stamp { seconds, offset, joiner, time, zone })
}

fn offset(zone: &str) -> Option<Offset> {
    match zone {
        "" | "Z" | "UTC" | "GMT" => Some(Offset::UTC),
        _ => ["%:z", "%z", "%:::z"].iter().find_map(|form| strtime::parse(form, zone).ok()?.offset()),
    }
}

/// A stopwatch's `26:05` or `26:05:30.5`, whose hours go past those of a day.
fn duration(text: &str) -> Option<f64> {
    let (hours, rest) = text.split_once(':')?;
    let hours: u32 = hours.parse().ok().filter(|_| rest.find(':').unwrap_or(rest.len()) == 2)?;
    Some(3600.0 * f64::from(hours) + parse("", &format!("00:{rest}"))?.seconds)
}

/// The stamp of `position` in the manner of `example`, with more of the time where that would lose some.
pub(super) fn spell(date: &str, example: &str, position: f64) -> Option<String> {
    // Near today, an f64 of seconds holds no less than a microsecond.
    let instant =
        Timestamp::from_duration(SignedDuration::from_micros((position * 1e6).round() as i64)).ok()?;
    let Stamp { offset, joiner, time, zone, .. } = parse(date, example)?;
    let (moment, some_joiner) = (offset.to_datetime(instant), if time.is_empty() { " " } else { joiner });
    let exact = |text: &String| seconds(date, text).is_some_and(|read| (read - position).abs() < 1e-6);
    let stamp = |(joiner, time)| Some(strtime::format(format!("{date}{joiner}{time}"), moment).ok()? + zone);
    let stopwatch = || {
        let rest = strtime::format("%M:%S%.f", moment).ok()?;
        Some(format!("{:02}:{rest}", (position / 3600.0).floor()))
    };
    let patterns = [(joiner, time), (some_joiner, "%H:%M:%S%.f")];
    patterns.into_iter().filter_map(stamp).chain(stopwatch()).find(exact)
}

/// Counts times of day on past midnight, if that puts them in order.
pub(crate) fn pass_midnight(times: &mut [f64]) {
    let mut days = 0.0;
    let step = |(at, &time): (usize, &f64)| {
        // A smaller step back is disorder, not a new day.
        days += if at > 0 && times[at - 1] - time > DAY / 2.0 { DAY } else { 0.0 };
        time + days
    };
    let unrolled: Vec<_> = times.iter().enumerate().map(step).collect();
    if unrolled.is_sorted() {
        times.copy_from_slice(&unrolled);
    }
}
