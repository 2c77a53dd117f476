#include "nas_switch/backends/share/names.hpp"

#include <fmt/format.h>
#include <unicode/normalizer2.h>
#include <unicode/unistr.h>

#include "nas_switch/backends/share/record.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/fs/folded.hpp"

namespace nas::share {
namespace {

// In the order of ReservedName.
constexpr std::array<std::string_view, 8> suffixes{"",    ".new",      ".upload",   ".probe",
                                                   ".id", ".replaced", ".renaming", ".removed"};

std::string normalised(const std::string& name, const icu::Normalizer2* (*form)(UErrorCode&),
                       bool folds_case = false) {
  if (is_ascii(name) || printable(name) != name) return folds_case ? folded(name) : name;
  UErrorCode status = U_ZERO_ERROR;
  const auto* normaliser = form(status);
  auto text = icu::UnicodeString::fromUTF8(name);
  if (folds_case) text.foldCase();
  std::string result;
  if (normaliser != nullptr) normaliser->normalize(text, status).toUTF8String(result);
  if (U_FAILURE(status) != 0) throw std::runtime_error(fmt::format("ICU: {}", u_errorName(status)));
  return result;
}

}  // namespace

std::string reserved_name(ReservedName kind) {
  return fmt::format("{}{}", attribute_file_name, suffixes[raw(kind)]);
}

std::string reserved_name(ReservedName kind, FileId id) {
  return fmt::format("{}-{:016x}", reserved_name(kind), raw(id));
}

std::optional<ReservedName> kind_of_reserved(std::string_view name) {
  if (!name.starts_with(attribute_file_name)) return std::nullopt;
  name.remove_prefix(attribute_file_name.size());
  const auto suffix = name.substr(0, name.find('-'));
  const auto found = std::ranges::find(suffixes, suffix);
  if (found == suffixes.end()) return std::nullopt;
  const auto kind = static_cast<ReservedName>(found - suffixes.begin());
  const auto rest = name.substr(suffix.size());
  const bool has_id = kind > ReservedName::attribute_draft && rest.size() == 17 && from_hex(rest.substr(1));
  return rest.empty() || has_id || kind == ReservedName::probe ? std::optional(kind) : std::nullopt;
}

bool is_disposable(std::string_view name) {
  const auto kind = kind_of_reserved(name);
  return kind && *kind <= ReservedName::probe;
}

bool is_staged(std::string_view path) { return path.starts_with("/.nas-switch/incoming/"); }

bool is_ascii(std::string_view name) {
  return std::ranges::all_of(name, [](unsigned char byte) { return byte < 128; });
}

std::string composed(const std::string& name) { return normalised(name, icu::Normalizer2::getNFCInstance); }
std::string decomposed(const std::string& name) { return normalised(name, icu::Normalizer2::getNFDInstance); }

std::string spelling_key(const std::string& name) {
  return normalised(decomposed(name), icu::Normalizer2::getNFDInstance, true);
}

}  // namespace nas::share
