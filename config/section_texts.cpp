#include "config/section_texts.hpp"

#include <fmt/format.h>
#include <yaml-cpp/yaml.h>

#include "nas_switch/fs/folded.hpp"
#include "nas_switch/fs/text_file.hpp"

namespace nas::config {

Result<SectionTexts> read_section_texts(const std::filesystem::path& file) {
  TRY(const auto text, read_text_file(file));
  try {
    SectionTexts sections;
    for (const auto& section : YAML::Load(text))
      sections[folded(section.first.Scalar())] = YAML::Dump(section.second);
    return sections;
  } catch (const YAML::Exception& error) {
    return fail(Errc::invalid, fmt::format("{}: {}", file.string(), error.what()));
  }
}

}  // namespace nas::config
