#include "migration/monitor/catalog_copy.hpp"

#include <charconv>

#include <spdlog/spdlog.h>

#include "migration/reserved_directory.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/state.hpp"

namespace nas {
namespace {

constexpr std::string_view catalog_heading = "nas-switch catalog ", catalog_version = "1";

std::string last_line_for(std::string_view text) { return fmt::format("end {:016x}\n", hash_bytes(text)); }

// Neither keys nor JSON hold a tab or a line end.
std::string text_of(const std::map<std::string, std::string>& values) {
  auto text = fmt::format("{}{}\n", catalog_heading, catalog_version);
  for (const auto& [key, value] : values) {
    if (!key.starts_with("crossing/") && key != "last-write") text += fmt::format("{}\t{}\n", key, value);
  }
  return text + last_line_for(text);
}

Result<std::map<std::string, std::string>> parse_copy(std::string_view text) {
  const auto first = text.substr(0, text.find('\n'));
  if (first.starts_with(catalog_heading) && first.substr(catalog_heading.size()) != catalog_version) {
    return fail(
        Errc::not_supported,
        fmt::format("has format {}, but this nas-switch reads format {}; use the release that wrote it",
                    first.substr(catalog_heading.size()), catalog_version));
  }
  auto rest = text.substr(0, text.rfind("\nend ") + 1);
  if (text.substr(rest.size()) != last_line_for(rest)) return fail(Errc::io, "is damaged");
  std::map<std::string, std::string> values;
  for (rest.remove_prefix(rest.find('\n') + 1); !rest.empty(); rest.remove_prefix(rest.find('\n') + 1)) {
    const auto line = rest.substr(0, rest.find('\n'));
    values.emplace(line.substr(0, line.find('\t')), line.substr(line.find('\t') + 1));
  }
  return values;
}

std::map<std::string, std::string> values_of(const Catalog& catalog) {
  std::map<std::string, std::string> values;
  for (auto& [key, value] : catalog.update_since({}).writes) {
    if (value) values.emplace(std::move(key), std::move(*value));
  }
  return values;
}

Async<> replace_copy(const Backend& backend, CatalogCopy copy, std::string text) {
  CO_TRY(auto others, co_await list_catalog_copies(backend));
  std::erase_if(others, [&](const auto& other) { return other.installation != copy.installation; });
  if (std::ranges::any_of(others, [&](const auto& other) { return other.revision > copy.revision; })) {
    co_return fail(Errc::exists,
                   "it holds a newer catalog than the state folder; stop the switch at once, and "
                   "run `nas-switch rebuild`");
  }
  CO_TRY(const auto folder, co_await backend.reserved_directory({reserved::catalog}));
  const auto draft = copy.installation + ".new";
  CO_TRY(const auto file, co_await backend.call(op::Create{
                              folder, draft, op::Create::How::unchecked, {.mode = 0600, .size = 0_B}}));
  CO_ENSURE(co_await write_fully(backend.files(), Caller::root(),
                                 {file.entry.handle, 0_B, Slice(std::move(text)), Stability::file}));
  CO_ENSURE(co_await backend.call(op::Rename{folder, draft, folder, copy.name()}));
  for (const auto& other : others) {
    if (other.revision < copy.revision)
      CO_ENSURE(co_await reserved::remove_record(backend, reserved::catalog, other.name()));
  }
  co_return Result<>();
}

}  // namespace

std::string CatalogCopy::name() const { return fmt::format("{}-{}", installation, raw(revision)); }

Async<std::vector<CatalogCopy>> list_catalog_copies(const Backend& backend) {
  CO_TRY(const auto items, co_await reserved::list(backend, reserved::catalog));
  std::vector<CatalogCopy> copies;
  for (const auto& item : items) {
    const auto dash = item.name.find('-');
    std::uint64_t revision = 0;
    std::from_chars(item.name.data() + (dash + 1), item.name.data() + item.name.size(), revision);
    const CatalogCopy copy{item.name.substr(0, dash), Catalog::Revision(revision)};
    if (copy.name() == item.name) copies.push_back(copy);
  }
  co_return copies;
}

Async<CatalogStore::Contents> read_catalog_copy(const Backend& backend, CatalogCopy copy) {
  const auto path = reserved::path_of(reserved::catalog, copy.name());
  CO_TRY(const auto file, co_await look_up_path(backend.files(), Caller::root(), path));
  CO_TRY(const auto text,
         co_await read_fully(backend.files(), Caller::root(), {file.handle, 0_B, file.attributes.size}));
  auto values = parse_copy(text.view());
  if (values) co_return CatalogStore::Contents{copy.revision, std::move(*values)};
  co_return fail(values.error().code,
                 fmt::format("{} on {} {}", path, backend.name(), values.error().detail));
}

bool CatalogCopier::has_anything_moved() const {
  const auto& catalog = catalog_;
  const auto is_mapping = [&](const auto& keyed) {
    return catalog.mapped_root(keyed.second.identity) == keyed.second.directory;
  };
  return !catalog.moves().empty() || !table_.empty() || !std::ranges::all_of(catalog.junctions(), is_mapping);
}

Task<> CatalogCopier::run() {
  while (enabled_ && !stopping_.raised()) {
    const auto seen = catalog_.revision();
    if (has_anything_moved()) {
      for (const auto& [id, backend] : backends_) {
        if (id != BackendId::synthetic && backend.is_here() && !std::exchange(holders_[id].is_followed, true))
          tasks_.spawn(follow(id));
      }
    }
    if (co_await stopping_.pause(limits::catalog_copy_pause) && seen == catalog_.revision())
      co_await catalog_.changed().wait();
  }
  co_await tasks_.join();
}

// Keeps one backend's copy up to date. Each backend has a task of its own, so that one that hangs holds up no
// other.
Task<> CatalogCopier::follow(BackendId id) {
  auto& holder = holders_[id];
  for (std::optional<Catalog::Revision> copied; copied != catalog_.revision();) {
    const auto backend = backends_.find(id);
    if (!backend || stopping_.raised()) break;
    const auto revision = catalog_.revision();
    const auto folder = co_await (*backend)->find((*backend)->root(), std::string(reserved_directory_name));
    const auto outcome = folder && *folder ? co_await copy_to(id) : folder.map([](const auto&) {});
    if (outcome) copied = revision;
    // A backend that is down is reported as such.
    if (!outcome && !failed_with(outcome, Errc::unavailable) && !stopping_.raised()) {
      const auto last_error = outcome.error().message();
      if (std::exchange(holder.last_error, last_error) != last_error) spdlog::warn("{}", last_error);
    }
    (void)co_await stopping_.pause(outcome ? limits::catalog_copy_pause : limits::catalog_copy_retry);
  }
  holder.last_error.clear();
  holder.is_followed = false;
}

Async<> CatalogCopier::withdraw_handle_key(BackendId id) {
  const auto lock = co_await holders_[id].writing.acquire();
  CO_ENSURE(co_await is_fit_for_key(id));
  co_return Result<>();
}

Async<bool> CatalogCopier::is_fit_for_key(BackendId id) {
  auto& holder = holders_[id];
  if (holder.is_private) co_return *holder.is_private;
  auto& catalog = catalog_;
  CO_TRY(const auto* backend, backends_.find(id));
  CO_TRY(const auto capabilities, co_await backend->call(op::GetCapabilities{backend->root()}));
  if (capabilities.private_files) co_return *(holder.is_private = true);

  CO_TRY(const auto copies, co_await list_catalog_copies(*backend));
  for (const auto& copy : copies) {
    if (copy.installation != catalog.installation() || copy.revision > catalog.revision()) continue;
    const auto contents = co_await read_catalog_copy(*backend, copy);
    if (failed_with(contents, Errc::unavailable)) co_return fail(contents.error());
    const auto key = stored::key_of(HandleKey());
    if (!contents || !contents->values.contains(key)) continue;
    const auto shown = stored::decode<HandleKey>(contents->values.at(key));
    if (shown && shown->secret == catalog.handle_keys().at(key).secret) {
      CO_ENSURE(co_await catalog.confirm());
      CO_ENSURE(co_await catalog.commit([&] {
        auto record = *catalog.backend(id);
        record.showed_handle_key = true;
        return Catalog::Transaction().put(record);
      }));
    }
    // Otherwise the next copy takes its place, so that the backend is never without one.
    if (!enabled_) CO_ENSURE(co_await reserved::remove_record(*backend, reserved::catalog, copy.name()));
  }
  co_return *(holder.is_private = false);
}

Async<> CatalogCopier::copy_to(BackendId id) {
  if (!enabled_) co_return Result<>();
  auto& holder = holders_[id];
  const auto lock = co_await holder.writing.acquire();
  CO_TRY(const auto* backend, backends_.find(id));
  CO_TRY(const bool takes_key, co_await is_fit_for_key(id));
  auto values = values_of(catalog_);
  if (!takes_key) values.erase(stored::key_of(HandleKey()));
  auto text = text_of(values);
  const auto checksum = hash_bytes(text);
  if (checksum == holder.checksum) co_return Result<>();
  holder.checksum = 0;
  const auto written =
      co_await replace_copy(*backend, {catalog_.installation(), catalog_.revision()}, std::move(text));
  if (!written)
    co_return fail(written.error(), fmt::format("cannot copy the catalog to {}", backend->name()));
  holder.checksum = checksum;
  holder.last_error.clear();
  co_return written;
}

std::string CatalogCopier::problem_with(BackendId id) const {
  const auto holder = holders_.find(id);
  return holder == holders_.end() ? "" : holder->second.last_error;
}

}  // namespace nas
