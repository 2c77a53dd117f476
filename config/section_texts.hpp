#pragma once

#include <filesystem>
#include <map>

#include "nas_switch/base/result.hpp"

namespace nas::config {

// Each top-level key of a YAML file, in lower case, with its value in a normal form. A reload compares these
// to tell which sections have changed.
using SectionTexts = std::map<std::string, std::string>;
Result<SectionTexts> read_section_texts(const std::filesystem::path& file);

}  // namespace nas::config
