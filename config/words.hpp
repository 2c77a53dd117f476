#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace nas::config {

using Words = std::vector<std::string>;

std::string lower_case(std::string_view text);

// Removes leading and trailing spaces, tabs, newlines and no-break spaces.
std::string_view trimmed(std::string_view text);

// The index of `word` in `known`, ignoring letter case.
std::optional<std::size_t> find_word(std::string_view word, const Words& known);

// The known word that `word` is probably a mistyping of.
std::optional<std::string> near_word(std::string_view word, const Words& known);

// For a word that is not known: "did you mean 'x'?" if one is close, else "use one of: x, y".
std::string suggestion(std::string_view word, const Words& known);

}  // namespace nas::config
