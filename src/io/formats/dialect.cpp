// The danger is a damaged first row that passes for a header. So a line is skipped only if it cannot be a row of the table.
#include "io/formats/dialect.hpp"

#include <algorithm>
#include <array>

namespace petscsketch::io {
namespace {

using Fields = std::vector<std::string_view>;

// Commas come after the separators that allow a decimal comma.
constexpr std::array separators{';', '\t', ',', ' '};
constexpr size_t most_title_lines = 100;

struct Line {
  Index number;
  std::string text;
};

Fields FieldsOf(std::string_view line, char separator)
{
  Fields fields;
  Split(line, separator, fields);
  return fields;
}

// In ASCII or in the full width of East Asian keyboards, U+FF10 to U+FF19.
bool HasDigit(std::string_view text)
{
  for (size_t k = 0; k < text.size(); ++k)
    if (IsDigit(text[k]) || (text.substr(k, 3) >= "\xEF\xBC\x90" && text.substr(k, 3) <= "\xEF\xBC\x99")) return true;
  return false;
}

// A number, a missing value, or a number with marks around it such as (3), $5 or 12%.
bool LooksLikeData(std::string_view field)
{
  constexpr std::array missing{"na", "n/a", "#n/a", "null", "none", "?"};
  const std::string lower = Lowercase(field);
  if (ParseCell(field) || std::find(missing.begin(), missing.end(), lower) != missing.end()) return true;
  if (StartsWith(field, "#") && (field.back() == '!' || field.back() == '?')) return true;
  const auto is_letter = [](char c) { return 'a' <= c && c <= 'z'; };
  return HasDigit(field) && std::none_of(lower.begin(), lower.end(), is_letter);
}

bool AllNumbers(const Fields &fields, size_t first)
{
  const auto is_number = [](std::string_view field) { return ParseCell(field).has_value(); };
  return fields.size() > first && std::all_of(fields.begin() + Index(first), fields.end(), is_number);
}

bool CountsUp(const Fields &fields, size_t first)
{
  for (size_t k = first; k < fields.size(); ++k)
    if (ParseCount(fields[k]) != Index(k - first)) return false;
  return fields.size() > first;
}

// For a line that is not all numbers.
char LikelySeparator(std::string_view line)
{
  for (const char separator : separators)
    if (FieldsOf(line, separator).size() > 1) return separator;
  return ' ';
}

// pandas and R's write.csv() leave the corner of the header empty; R's write.table() leaves it out.
bool HeadsRowNames(std::string_view header, char separator, size_t row_fields)
{
  const Fields names = FieldsOf(header, separator);
  if (names.size() > 1 && names.size() + 1 == row_fields) return StartsWith(header, "\"") && !LooksLikeData(names[0]);
  if (names.size() < 2 || names.size() != row_fields || !names[0].empty()) return false;
  const auto is_name = [](std::string_view name) { return !name.empty() && !LooksLikeData(name); };
  return CountsUp(names, 1) || std::all_of(names.begin() + 1, names.end(), is_name);
}

// The dialect, if the line is a row. A faulty row counts, for its fault to be reported.
std::optional<Dialect> AsFirstRow(std::string_view line, const std::vector<Line> &above)
{
  const auto dialect_of = [&](char separator, const Fields &fields) {
    const auto names_rows = [&](const Line &header) { return HeadsRowNames(header.text, separator, fields.size()); };
    Dialect dialect;
    dialect.separator = separator;
    dialect.fields = fields.size();
    dialect.row_names = !above.empty() && names_rows(above.back()) && !fields[0].empty();
    dialect.counts_up = above.empty() && fields.size() > 2 && CountsUp(fields, 0);
    return dialect;
  };
  for (const char separator : separators) {
    const Fields fields = FieldsOf(line, separator);
    const Dialect dialect = dialect_of(separator, fields);
    // A line such as 1,5 is two fields, and not one with a decimal comma.
    const bool separated = fields.size() > 1 || (separator == ' ' ? line.find(',') == std::string_view::npos
                                                                  : separator != '\t' && line.find(separator) != std::string_view::npos);
    if (separated && AllNumbers(fields, dialect.row_names ? 1 : 0)) return dialect;
  }
  const char separator = LikelySeparator(line);
  const Fields fields = FieldsOf(line, separator);
  if (!fields.empty() && LooksLikeData(fields[0]) && fields[0].find_first_of(",;") != 0) return dialect_of(separator, fields);
  return std::nullopt;
}

[[noreturn]] void RefuseMixedLine(const Line &line, const Fields &fields)
{
  const auto bad = std::find_if(fields.begin(), fields.end(), [](std::string_view field) { return !ParseCell(field); });
  Refuse("line ", line.number, ": field ", bad - fields.begin() + 1,
         bad == fields.end() || bad->empty() ? " is empty" : ", " + Quoted(*bad) + ", is not a number",
         ", but others in the line are; if the line is a title or a header, start it with #");
}

void CheckTitles(const std::vector<Line> &titles, const Dialect &dialect)
{
  for (const Line &title : titles) {
    if (dialect.row_names && &title == &titles.back()) continue;
    const Fields fields = FieldsOf(title.text, dialect.separator);
    const auto data = size_t(std::count_if(fields.begin(), fields.end(), LooksLikeData));
    if (data > 0 && (fields.size() == dialect.fields || 2 * data > fields.size())) RefuseMixedLine(title, fields);
    // In a single column, a cell such as "about 1.5" has no neighbours to show that it is one.
    const bool next_to_rows = title.number + 1 == dialect.first_line;
    if (dialect.fields == 1 && next_to_rows && std::any_of(fields.begin(), fields.end(), LooksLikeData)) RefuseMixedLine(title, fields);
  }
}

[[noreturn]] void RefuseWithoutRows(const std::vector<Line> &lines)
{
  for (const Line &line : lines) {
    const Fields fields = FieldsOf(line.text, LikelySeparator(line.text));
    if (std::any_of(fields.begin(), fields.end(), LooksLikeData)) RefuseMixedLine(line, fields);
  }
  Refuse("it has no row of numbers", lines.size() > most_title_lines ? Join(" in its first ", most_title_lines, " lines of text") : "");
}

} // namespace

std::optional<double> ParseCell(std::string_view field)
{
  const size_t comma = field.find(',');
  if (comma == std::string_view::npos) return ParseNumber(field);
  if (comma == 0 || comma + 1 == field.size() || !IsDigit(field[comma - 1]) || !IsDigit(field[comma + 1])) return std::nullopt;
  std::string text(field);
  text[comma] = '.';
  return ParseNumber(text);
}

bool IsEmptyRow(std::string_view line)
{
  return line.find_first_not_of(" \t,;\"") == std::string_view::npos;
}

Dialect FindDialect(Bytes &bytes)
{
  Lines lines(bytes);
  std::vector<Line> titles;
  size_t title_bytes = 0;
  for (std::string_view line; titles.size() <= most_title_lines && title_bytes < size_t(1) << 28 && lines.Next(line);) {
    line = WithoutComment(line);
    // Excel's hint at the separator is no header.
    if (IsEmptyRow(line) || (line.size() == 5 && StartsWith(line, "sep="))) continue;
    if (std::optional<Dialect> dialect = AsFirstRow(line, titles)) {
      dialect->first_line = lines.number();
      CheckTitles(titles, *dialect);
      if (!titles.empty() && titles.back().number + 1 == lines.number())
        dialect->header_fields = FieldsOf(titles.back().text, dialect->separator).size();
      return *dialect;
    }
    titles.push_back({lines.number(), std::string(line)});
    title_bytes += line.size();
  }
  RefuseWithoutRows(titles);
}

} // namespace petscsketch::io
