//! Splits text into rows and cells.

/// What separates the cells of a row; `None` for spaces.
pub(super) type Mark = Option<char>;

/// The most lines that a quoted cell is taken to run over. Beyond that its quote is a stray one.
const MAX_LINES: usize = 20;

pub(super) struct TextRow {
    /// Its first line, from one.
    pub(super) line: usize,
    pub(super) text: String,
}

/// The rows that are neither blank nor a rule. One with a line break inside quotes takes several lines.
pub(super) fn rows(text: &str) -> Vec<TextRow> {
    let lines: Vec<&str> = text.lines().collect();
    let mut rows = Vec::new();
    let mut first = 0;
    while first < lines.len() {
        let joined = |count: usize| lines[first..first + count].join(" ");
        let mut counts = 1..=MAX_LINES.min(lines.len() - first);
        let count = counts.find(|&count| !ends_inside_quotes(without_comment(&joined(count)))).unwrap_or(1);
        let text = joined(count);
        let is_blank = text.chars().all(|letter| letter.is_whitespace() || ",;|\"".contains(letter));
        let is_rule = ["---", "===", "___"].iter().any(|rule| text.contains(rule))
            && !text.contains(char::is_alphanumeric);
        if !is_blank && !is_rule {
            rows.push(TextRow { line: first + 1, text });
        }
        first += count;
    }
    rows
}

/// Each letter with its position, and whether it is inside quotes. Only a quote at the start of a cell opens them.
fn scan(row: &str) -> impl Iterator<Item = (usize, char, bool)> {
    let mut quoted = false;
    let mut may_open = true;
    row.char_indices().map(move |(at, letter)| {
        let toggles = letter == '"' && (quoted || may_open);
        quoted ^= toggles;
        // A doubled quote closes and opens again.
        may_open = toggles || letter.is_whitespace() || ",;|".contains(letter);
        (at, letter, quoted)
    })
}

fn ends_inside_quotes(row: &str) -> bool {
    scan(row).last().is_some_and(|(.., quoted)| quoted)
}

/// Whether a comment starts here, and not a spreadsheet's failed formula.
pub(super) fn is_comment(text: &str) -> bool {
    let errors = ["N/A", "NV", "REF!", "DIV/0!", "VALUE!", "NAME?", "NUM!", "NULL!"];
    let text = text.trim_start();
    text.starts_with('%')
        || text.strip_prefix('#').is_some_and(|rest| !errors.iter().any(|error| rest.starts_with(error)))
}

/// The part of a row before each `#` that might start a comment, and then all of it.
pub(super) fn readings(row: &str) -> impl Iterator<Item = &str> {
    let starts = scan(row).filter(|&(at, letter, quoted)| letter == '#' && !quoted && is_comment(&row[at..]));
    starts.map(|(at, ..)| &row[..at]).take(4).chain([row])
}

pub(super) fn without_comment(row: &str) -> &str {
    readings(row).next().unwrap_or(row)
}

pub(super) fn has_mark(row: &str, mark: char) -> bool {
    scan(row.trim()).any(|(_, letter, quoted)| letter == mark && !quoted)
}

/// The mark that a row of data most likely has.
pub(super) fn guess_mark(row: &str) -> Mark {
    let is_number = |cell: &str| !cell.starts_with(',') && !cell.ends_with(',') && number(cell).is_some();
    let is_spaced = row.split_whitespace().count() > 1 && row.split_whitespace().all(is_number);
    [';', '\t', '|', ','].into_iter().find(|&mark| has_mark(row, mark) && (mark != ',' || !is_spaced))
}

/// The cells of a row, as they stand.
pub(super) fn raw_cells(row: &str, mark: Mark) -> impl Iterator<Item = &str> {
    let splits = move |letter: char| mark.map_or(letter.is_whitespace(), |mark| letter == mark);
    let marks = scan(row).filter(move |&(_, letter, quoted)| !quoted && splits(letter));
    let mut start = 0;
    let bounds = marks.map(|(at, letter, _)| (at, at + letter.len_utf8())).chain([(row.len(), 0)]);
    let cells = bounds.map(move |(end, next)| &row[std::mem::replace(&mut start, next)..end]);
    cells.filter(move |cell| mark.is_some() || !cell.is_empty())
}

/// The cells of a row, without their quotes and padding.
pub(super) fn cells(row: &str, mark: Mark) -> Vec<&str> {
    raw_cells(row, mark).map(|cell| cell.trim().trim_matches(['"', '\'']).trim()).collect()
}

/// The number of cells without the empty ones at the end.
pub(super) fn filled<T: AsRef<str>>(cells: &[T]) -> usize {
    cells.iter().rposition(|cell| !cell.as_ref().is_empty()).map_or(0, |last| last + 1)
}

/// A finite number, with a decimal point or comma, and an exponent as C or Fortran writes it.
pub(super) fn number(cell: &str) -> Option<f64> {
    let mut text = cell.replace(',', ".").replace(['d', 'D'], "e");
    // Fortran leaves out the letter before an exponent of three digits.
    if let [.., b'0'..=b'9', b'+' | b'-', _, _, _] = text.as_bytes()
        && text.contains('.')
    {
        text.insert(text.len() - 4, 'e');
    }
    text.parse().ok().filter(|number: &f64| number.is_finite())
}

/// Whether the comma in a number might separate thousands.
pub(super) fn is_ambiguous(cell: &str) -> bool {
    let parts = cell.trim_start_matches(['-', '+']).split_once(',');
    parts.is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && rest.len() == 3
    })
}
