#include "tools/daemon/site_mark.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "nas_switch/fs/text_file.hpp"

namespace nas {
namespace {

constexpr std::string_view heading = "nas-switch site 1\n";

std::filesystem::path mark_in(const std::filesystem::path& state_folder) { return state_folder / "site"; }

}  // namespace

Result<std::optional<std::string>> marked_site(const std::filesystem::path& state_folder) {
  const auto text = read_text_file(mark_in(state_folder));
  if (failed_with(text, Errc::not_found)) return std::nullopt;
  ENSURE(text);
  if (!text->starts_with(heading) || !text->substr(heading.size()).ends_with('\n'))
    return fail(Errc::invalid,
                fmt::format("{} is damaged, or of a later version", mark_in(state_folder).string()));
  return text->substr(heading.size(), text->size() - heading.size() - 1);
}

Result<> check_site_mark(const config::SwitchConfig& config) {
  TRY(const auto site, marked_site(config.state_dir));
  if (!site || config::find_word(*site, {config.site})) return {};
  return fail(
      Errc::invalid,
      fmt::format("{} is the state of site {}; start with that --site, or give {} a state_dir of its own",
                  config.state_dir.string(), *site, config.site));
}

Result<> write_site_mark(const config::SwitchConfig& config) {
  TRY(const auto site, marked_site(config.state_dir));
  if (site) return {};
  const auto mark = mark_in(config.state_dir).string();
  const auto draft = mark + ".new";
  const auto text = fmt::format("{}{}\n", heading, config.site);
  const int file = open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
  const bool written = file >= 0 && write(file, text.data(), text.size()) == std::ssize(text) &&
                       fsync(file) == 0 && rename(draft.c_str(), mark.c_str()) == 0;
  const int cause = errno;
  if (file >= 0) close(file);
  if (!written) return fail(Errc::io, fmt::format("cannot write {}: {}", mark, std::strerror(cause)));
  return {};
}

}  // namespace nas
