#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>

#include "config/words.hpp"
#include "nas_switch/base/result.hpp"
#include "nas_switch/base/units.hpp"

// Strict reading of YAML. The first mistake ends the reading with an exception, which read_yaml turns into
// the error "FILE:LINE: KEY: what is wrong; the likely fix". Keys and keywords may have any letter case.

namespace nas::config {

class Section;

// A node of a document, which knows its file, line and key. Each accessor rejects a value that is not of its
// kind.
class Value {
 public:
  struct Node;
  explicit Value(std::shared_ptr<const Node> node) : node_(std::move(node)) {}

  bool is_list() const;
  bool is_map() const;

  std::string text() const;  // Never empty.
  bool flag() const;
  double number(double least, double most) const;
  std::uint64_t whole_number(std::uint64_t least, std::uint64_t most) const;
  Bytes size() const;
  Bytes rate() const;  // In bytes per second.
  Duration duration() const;
  std::filesystem::path path() const;  // Absolute; a relative one is taken from the file's folder.

  // The entry of `known` that this value names, ignoring letter case. Any other value is an error.
  std::string one_of(const Words& known) const;

  // The items of a list. A single value counts as a list of one.
  std::vector<Value> list() const;

  // A map with fixed keys. Any other key is an error, as is a repeated one.
  Section section(const Words& keys) const;

  // A map whose keys the user chooses, in the file's order. A repeated key is an error.
  std::vector<std::pair<std::string, Value>> entries() const;

  // The value's position as "FILE:LINE: KEY", for the message of a check that can be made only later.
  std::string place() const;

  [[noreturn]] void reject(std::string_view problem) const;

  // Unwraps what was parsed from text(), or rejects this value with its error.
  template <class T>
  T accept(Result<T> parsed) const {
    if (!parsed) reject(parsed.error().detail);
    return std::move(*parsed);
  }

 private:
  std::shared_ptr<const Node> node_;
};

// A map whose keys have been checked against a fixed list; see Value::section.
class Section {
 public:
  Section(Value whole, std::vector<std::pair<std::string, Value>> entries)
      : whole_(std::move(whole)), entries_(std::move(entries)) {}

  std::optional<Value> find(std::string_view key) const;

  // Rejects the section if the key is missing. The message shows `example` as a possible value.
  Value require(std::string_view key, std::string_view example) const;

 private:
  Value whole_;
  std::vector<std::pair<std::string, Value>> entries_;
};

// Calls `read` with the document, which is an empty map if there is nothing in it. `text` is decoded
// already, and `file` serves for messages and relative paths. Errors are Errc::invalid.
Result<> read_yaml(const std::string& text, const std::filesystem::path& file,
                   const std::function<void(const Value&)>& read);

}  // namespace nas::config
