#include "config/yaml.hpp"

#include <algorithm>
#include <cmath>
#include <sstream>

#include <fmt/format.h>
#include <yaml-cpp/depthguard.h>
#include <yaml-cpp/yaml.h>

#include "config/quantities.hpp"

namespace nas::config {

struct Value::Node {
  YAML::Node yaml;
  std::filesystem::path file;
  int line;
  std::string key;  // The path of keys from the top, such as "access[2].mode".
};

namespace {

struct Rejection : std::runtime_error {
  using std::runtime_error::runtime_error;
};

Value child(const Value::Node& parent, const YAML::Node& yaml, const YAML::Mark& mark, std::string key) {
  const int line = mark.is_null() ? parent.line : mark.line + 1;
  return Value(std::make_shared<Value::Node>(Value::Node{yaml, parent.file, line, std::move(key)}));
}

std::string line_of(const std::string& text, int number) {
  std::istringstream lines(text);
  std::string line;
  while (number-- > 0 && std::getline(lines, line)) {
  }
  return line;
}

// Finds mistakes that come from copying and pasting. The YAML parser would blame another line for them, or
// not notice.
std::string_view pasting_fault(std::string_view line) {
  const auto content = trimmed(line);
  if (content.empty() || content.starts_with('#')) return {};
  if (content.starts_with("```")) return "this is a Markdown fence; remove the line";
  if (const auto odd = line.find_first_not_of(' '); line.data() + odd != content.data()) {
    return line[odd] == '\t' ? "this line is indented with a tab; YAML needs plain spaces"
                             : "this line is indented with a no-break space; YAML needs plain spaces";
  }
  if (content.substr(0, content.find('#')).find(":\xc2\xa0") != std::string_view::npos)
    return "a no-break space follows the colon; type a plain space";
  return {};
}

Result<> check_lines(const std::string& text, const std::filesystem::path& file) {
  std::istringstream lines(text);
  int number = 1;
  for (std::string line; std::getline(lines, line); ++number)
    if (const auto fault = pasting_fault(line); !fault.empty())
      return fail(Errc::invalid, fmt::format("{}:{}: {}", file.string(), number, fault));
  return {};
}

// This scans the lines itself, because after some stray characters yaml-cpp's LoadAll returns empty documents
// for ever.
Result<> check_one_document(const std::string& text, const Value::Node& first) {
  std::istringstream lines(text);
  bool ended = false;
  int number = 1;
  for (std::string line; std::getline(lines, line); ++number) {
    const auto content = trimmed(line);
    if (line.starts_with("---") || line.starts_with("...")) {
      ended = ended || first.yaml.IsNull() || number > first.yaml.Mark().line + 1;
    } else if (ended && !content.empty() && !content.starts_with('#')) {
      return fail(Errc::invalid,
                  fmt::format("{}:{}: a second YAML document starts here; remove the --- above",
                              first.file.string(), number));
    }
  }
  return {};
}

std::string_view syntax_fix(std::string_view complaint, std::string_view line) {
  const auto says = [&](std::string_view words) { return complaint.find(words) != std::string_view::npos; };
  if (says("escape") || says("hex")) return "put text with backslashes in 'single quotes'";
  if (says("anchor") || says("alias")) return "put text that starts with * or & in quotes";
  if (says("EOF")) return "a quote is not closed, here or above";
  if (says("flow") && line.find_first_of("?*") != std::string_view::npos)
    return "put URLs and patterns in quotes";
  if (says("flow"))
    return "look for a missing comma, ] or }, here or above, and put URLs and addresses in quotes";
  return "check the indentation, and that a space follows each key's colon";
}

}  // namespace

bool Value::is_list() const { return node_->yaml.IsSequence(); }
bool Value::is_map() const { return node_->yaml.IsMap(); }

std::string Value::place() const {
  return fmt::format("{}:{}{}{}", node_->file.string(), node_->line, node_->key.empty() ? "" : ": ",
                     node_->key);
}

void Value::reject(std::string_view problem) const {
  throw Rejection(fmt::format("{}: {}", place(), problem));
}

std::string Value::text() const {
  if (is_list()) reject("needs one value, not a list; if the brackets are part of it, put it in quotes");
  if (is_map()) reject("needs one value, not keys; check the indentation, or put the value in quotes");
  const auto value = trimmed(node_->yaml.Scalar());
  if (value.empty()) reject("has no value; give one, or remove the key");
  if (value.starts_with("“") || value.starts_with("‘") || value.starts_with("„"))
    reject(fmt::format("{} has typographic quotes; use plain \" instead", value));
  return std::string(value);
}

bool Value::flag() const {
  if (find_word(text(), {"true", "yes", "on", "1"})) return true;
  if (find_word(text(), {"false", "no", "off", "0"})) return false;
  reject(fmt::format("'{}' is neither true nor false; write one of those", text()));
}

double Value::number(double least, double most) const {
  const double value = accept(parse_number(text()));
  if (value < least || value > most)
    reject(fmt::format("{} is out of range; use {} to {}", text(), least, most));
  return value;
}

std::uint64_t Value::whole_number(std::uint64_t least, std::uint64_t most) const {
  constexpr std::uint64_t exact_in_a_double = 1ULL << 53;
  const double value =
      number(static_cast<double>(least), static_cast<double>(std::min(most, exact_in_a_double)));
  if (value != std::floor(value)) reject(fmt::format("{} has a fraction; use a whole number", text()));
  return static_cast<std::uint64_t>(value);
}

Bytes Value::size() const { return accept(parse_size(text())); }
Bytes Value::rate() const { return accept(parse_rate(text())); }
Duration Value::duration() const { return accept(parse_duration(text())); }

std::filesystem::path Value::path() const {
  if (text().starts_with("~/")) reject("~ is not expanded here; write the whole path");
  return (std::filesystem::absolute(node_->file).parent_path() / text()).lexically_normal();
}

std::string Value::one_of(const Words& known) const {
  const auto found = find_word(text(), known);
  if (!found) reject(fmt::format("'{}' is not known; {}", text(), suggestion(text(), known)));
  return known[*found];
}

std::vector<Value> Value::list() const {
  if (node_->yaml.IsNull()) return {};
  if (!is_list()) return {*this};
  std::vector<Value> items;
  for (const auto& item : node_->yaml)
    items.push_back(child(*node_, item, item.Mark(), fmt::format("{}[{}]", node_->key, items.size() + 1)));
  return items;
}

std::vector<std::pair<std::string, Value>> Value::entries() const {
  if (node_->yaml.IsNull()) return {};
  if (is_list()) reject("needs 'key: value' lines, not a list; remove the dashes");
  if (!is_map())
    reject(fmt::format("needs 'key: value' lines, with a space after the colon, not '{}'", text()));
  std::vector<std::pair<std::string, Value>> found;
  for (const auto& entry : node_->yaml) {
    const auto mark = entry.first.Mark();
    auto key = child(*node_, entry.first, mark, node_->key).text();
    auto value = child(*node_, entry.second, mark, node_->key.empty() ? key : node_->key + "." + key);
    // Paths that differ in letter case are different paths.
    const auto same = [&](const auto& other) {
      return key.starts_with('/') ? other.first == key : lower_case(other.first) == lower_case(key);
    };
    if (const auto first = std::ranges::find_if(found, same); first != found.end())
      value.reject(fmt::format("is given twice, first on line {}; keep one", first->second.node_->line));
    found.emplace_back(std::move(key), std::move(value));
  }
  return found;
}

Section Value::section(const Words& keys) const {
  auto found = entries();
  for (auto& [key, value] : found) {
    const auto known = find_word(key, keys);
    if (!known && key.find(':') != std::string::npos)
      value.reject("unknown key; put a space after the colon");
    if (!known) value.reject("unknown key; " + suggestion(key, keys));
    key = keys[*known];
  }
  return {*this, std::move(found)};
}

std::optional<Value> Section::find(std::string_view key) const {
  for (const auto& [name, value] : entries_)
    if (name == key) return value;
  return std::nullopt;
}

Value Section::require(std::string_view key, std::string_view example) const {
  if (auto value = find(key)) return *value;
  whole_.reject(fmt::format("'{0}' is missing; add it, like {0}: {1}", key, example));
}

Result<> read_yaml(const std::string& text, const std::filesystem::path& file,
                   const std::function<void(const Value&)>& read) {
  ENSURE(check_lines(text, file));
  try {
    const Value::Node top{YAML::Load(text), file, 1, ""};
    ENSURE(check_one_document(text, top));
    read(Value(std::make_shared<Value::Node>(top)));
    return {};
  } catch (const Rejection& rejection) {
    return fail(Errc::invalid, rejection.what());
  } catch (const YAML::DeepRecursion& error) {
    return fail(Errc::invalid, fmt::format("{}:{}: lists or maps are nested too deeply", file.string(),
                                           error.mark.line + 1));
  } catch (const YAML::Exception& error) {
    const int line = std::max(error.mark.line, 0) + 1;
    return fail(Errc::invalid, fmt::format("{}:{}: not valid YAML ({}); {}", file.string(), line, error.msg,
                                           syntax_fix(error.msg, line_of(text, line))));
  }
}

}  // namespace nas::config
