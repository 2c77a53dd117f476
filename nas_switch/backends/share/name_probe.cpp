#include "nas_switch/backends/share/name_probe.hpp"

#include <unicode/uchar.h>
#include <unicode/unistr.h>

#include "nas_switch/backends/share/names.hpp"
#include "nas_switch/limits/spelling.hpp"

namespace nas::share {
namespace {

constexpr char32_t edge = U'/';  // Stands before and after a name.
constexpr char32_t ascii_letter = U'a';
constexpr char32_t first_block = UCHAR_MAX_VALUE + 1;

// A letter, digit or accent stands for its whole Unicode block. Otherwise nearly every Chinese name would
// need a test.
char32_t class_of(UChar32 character) {
  if ((U_GET_GC_MASK(character) & (U_GC_L_MASK | U_GC_M_MASK | U_GC_ND_MASK)) == 0) return character;
  return character < 128 ? ascii_letter : first_block + ublock_getCode(character);
}

// The unusual patterns in a name. A punctuation mark is taken with its neighbours, since those decide whether
// it is an escape sequence.
std::set<std::u32string> patterns_in(const std::string& name) {
  const auto text = icu::UnicodeString::fromUTF8(name);
  std::u32string classes{edge};
  for (std::int32_t at = 0; at < text.length(); at = text.moveIndex32(at, 1))
    classes += class_of(text.char32At(at));
  classes += edge;
  std::set<std::u32string> patterns;
  for (std::size_t at = 1; at + 1 < classes.size(); ++at) {
    const auto own = classes[at];
    const bool is_first = at == 1, is_last = at + 2 == classes.size();
    if (own == ascii_letter || own == U'-' || own == U'_' ||
        (!is_last && (own == U'.' || (own == U' ' && !is_first))))
      continue;
    patterns.insert(own >= first_block ? classes.substr(at, 1) : classes.substr(at - 1, 3));
  }
  return patterns;
}

}  // namespace

Result<> NameProbe::admit(const std::string& directory, const std::string& name) {
  auto patterns = patterns_in(name);
  if (std::ranges::all_of(patterns, [&](const auto& one) { return kept_patterns_.contains(one); })) return {};
  auto kept = try_in("", name);
  if (!kept && kept.error().code != Errc::unavailable && !directory.empty()) kept = try_in(directory, name);
  if (failed_with(kept, Errc::unavailable)) return fail(kept.error());
  if (!kept) return {};
  if (!*kept) return fail(Errc::invalid, "the server does not keep this name as it is given; choose another");
  if (kept_patterns_.size() >= limits::remembered_name_patterns) kept_patterns_.clear();
  kept_patterns_.merge(patterns);
  return {};
}

Result<bool> NameProbe::try_in(const std::string& directory, const std::string& name) {
  const auto folder = directory + "/" + reserved_name(ReservedName::probe) + "-name";
  const auto renamed = probe_.behaviour().refuses_renames ? folder : folder + "-renamed";
  const auto clear_both = [&] { return clear(folder).and_then([&] { return clear(renamed); }); };
  ENSURE(clear_both());  // After a crash.
  ENSURE(server_.make_directory(folder));
  auto kept = is_kept(folder, renamed, name);
  if (failed_with(kept, Errc::unavailable)) return kept;
  if (const auto cleared = clear_both(); failed_with(cleared, Errc::unavailable))
    return fail(cleared.error());
  return kept;
}

Result<bool> NameProbe::is_kept(const std::string& folder, const std::string& renamed,
                                const std::string& name) {
  ENSURE(server_.make_file(folder + "/" + name));
  if (renamed != folder) ENSURE(server_.rename(folder, renamed));
  TRY(const auto listing, server_.list(renamed));
  TRY(const auto seen, stat_if_exists(server_, renamed + "/" + name));
  if (!seen) return false;
  if (listing.empty()) return name.starts_with('.') && probe_.behaviour().hides_dot_names;
  // The index copes with another case or Unicode form.
  return spelling_key(listing.front().name) == spelling_key(name);
}

Result<> NameProbe::clear(const std::string& folder) {
  TRY(const auto there, stat_if_exists(server_, folder));
  if (!there) return {};
  TRY(const auto listing, server_.list(folder));
  if (std::ranges::any_of(listing,
                          [](const RemoteStat& seen) { return seen.is_directory || seen.size > 0_B; }))
    return fail(Errc::not_empty);
  if (!server_.traits().removes_unlisted) {
    for (const auto& seen : listing) ENSURE(server_.remove_file(folder + "/" + seen.name));
  }
  return server_.remove_directory(folder);
}

}  // namespace nas::share
