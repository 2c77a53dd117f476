#pragma once

#include <string>
#include <type_traits>

#include <fmt/format.h>

#include "nas_switch/base/text.hpp"
#include "nas_switch/http/syntax.hpp"

namespace nas::report {

// A piece of HTML that is safe from injection. It can be made only from a literal template, and every string
// that is filled in is escaped.
class Html {
  template <class Value>
  static auto escaped(const Value& value) {
    if constexpr (std::is_same_v<Value, Html>) {
      return std::string_view(value.markup_);
    } else if constexpr (std::is_arithmetic_v<Value>) {
      return value;
    } else {
      return http::escape_markup(printable(value));
    }
  }

 public:
  Html() = default;

  template <std::size_t Size, class... Values>
  explicit Html(const char (&pattern)[Size], const Values&... values)
      : markup_(fmt::format(fmt::runtime(pattern), escaped(values)...)) {}

  Html& operator+=(const Html& more) {
    markup_ += more.markup_;
    return *this;
  }

  bool empty() const { return markup_.empty(); }
  const std::string& markup() const { return markup_; }

 private:
  std::string markup_;
};

}  // namespace nas::report
