#include "migration/table_copy.hpp"

#include <sstream>

#include <fmt/format.h>

#include "migration/reserved_directory.hpp"
#include "nas_switch/base/text.hpp"
#include "nas_switch/base/yielder.hpp"
#include "nas_switch/fs/operations.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

constexpr std::string_view table_heading = "nas-switch forwarding table ", table_version = "1",
                           last_line = "end";

// The part of a line that never changes. The times follow, after a tab.
std::string key_of(const Forward& entry) {
  return fmt::format("{} {} {} {}", entry.stub ? "stub" : "file",
                     to_hex(entry.identity.birth.packed().view()), raw(entry.generation),
                     to_hex(entry.location.packed().view()));
}

std::string table_text_of(TimeMask mask) {
  return fmt::format("{} {}", mask.actual.time_since_epoch().count(), mask.shown.time_since_epoch().count());
}

// The first release wrote no origins.
std::optional<Forward> parse_entry(TransferId transfer, std::string_view line) {
  std::istringstream words{std::string(line)};
  const auto next = [&]<class Word>(Word word) {
    words >> word;
    return word;
  };
  const auto location = [&] { return Location::unpack(from_hex(next(std::string())).value_or("")); };
  const auto time = [&] { return Timestamp(Duration(next(std::int64_t{}))); };
  const auto kind = next(std::string());
  Forward entry{transfer,
                {location()},
                Generation(next(std::uint32_t{})),
                location(),
                {{time(), time()}, {time(), time()}},
                kind == "stub"};
  if (!words || (kind != "file" && kind != "stub")) return std::nullopt;
  entry.origin = words.eof() ? entry.location : location();
  entry.origin_fingerprint = next(std::uint64_t{});
  entry.origin_ctime = time();
  return entry;
}

using Lines = std::vector<std::string_view>;

Async<> read_lines(const Backend& target, TransferId transfer, std::function<Async<>(const Lines&)> take) {
  const auto path = reserved::path_of(reserved::tables, reserved::label_of(transfer));
  CO_TRY(const auto file, co_await look_up_path(target.files(), Caller::background(), path));
  std::string text;
  for (auto offset = 0_B; offset < file.attributes.size; offset += limits::max_transfer) {
    CO_TRY(const auto data, co_await read_fully(target.files(), Caller::background(),
                                                {file.handle, offset, limits::max_transfer}));
    text += data.view();
    Lines lines;
    std::string_view rest = text;
    for (auto end = rest.find('\n'); end != std::string_view::npos; end = rest.find('\n')) {
      lines.push_back(rest.substr(0, end));
      rest.remove_prefix(end + 1);
    }
    if (offset == 0_B && (lines.empty() || !lines.front().starts_with(table_heading)))
      co_return fail(Errc::io, fmt::format("{} on {} is damaged", path, target.name()));
    if (offset == 0_B && lines.front().substr(table_heading.size()) != table_version) {
      co_return fail(
          Errc::not_supported,
          fmt::format("{} on {} has format {}, but this nas-switch reads format {}; use the release "
                      "that wrote it",
                      path, target.name(), lines.front().substr(table_heading.size()), table_version));
    }
    CO_ENSURE(co_await take(lines));
    text.erase(0, text.size() - rest.size());
  }
  co_return Result<>();
}

Async<> hash_lines(TableCopy* copy, const Lines& lines) {
  for (const auto line : lines) copy->insert(hash_bytes(line.substr(0, line.find('\t'))));
  co_return Result<>();
}

}  // namespace

Async<> write_table_copy(const Catalog& catalog, ForwardingTable& table, const Backend& target,
                         TransferId transfer) {
  CO_TRY(const auto folder, co_await target.reserved_directory({reserved::tables}));
  CO_TRY(const auto file,
         co_await target.call(op::Create{
             folder, reserved::label_of(transfer), op::Create::How::unchecked, {.mode = 0600, .size = 0_B}}));
  auto text = fmt::format("{}{}\n", table_heading, table_version);
  for (const auto& [key, backend] : catalog.backends())
    text += fmt::format("backend {} {}\n", raw(backend.id), printable(backend.name));

  Bytes offset;
  for (Location after;;) {
    CO_TRY(const auto entries, table.page(transfer, after));
    for (const auto& entry : entries) {
      after = entry.origin;
      text += fmt::format("{}\t{} {} {} {} {}\n", key_of(entry), table_text_of(entry.masks.ctime),
                          table_text_of(entry.masks.mtime), to_hex(entry.origin.packed().view()),
                          entry.origin_fingerprint, entry.origin_ctime.time_since_epoch().count());
    }
    if (entries.empty()) text.append(last_line).push_back('\n');
    if (entries.empty() || Bytes(text.size()) >= 256_KiB) {
      const Slice data(std::exchange(text, {}));
      if (!data.empty())
        CO_ENSURE(co_await write_fully(target.files(), Caller::background(),
                                       {file.entry.handle, offset, data, Stability::file}));
      offset += data.size();
    }
    if (entries.empty()) co_return Result<>();
    co_await Yielder::yield();
  }
}

Async<TableCopy> read_table_copy(const Backend& target, TransferId transfer) {
  TableCopy copy;
  CO_ENSURE(co_await read_lines(target, transfer, std::bind_front(hash_lines, &copy)));
  co_return copy;
}

Async<LoadedTable> load_table_copy(const Backend& target, TransferId transfer,
                                   std::function<Async<>(std::vector<Forward>)> take) {
  LoadedTable table;
  CO_ENSURE(co_await read_lines(target, transfer, [&](const Lines& lines) {
    std::vector<Forward> entries;
    for (const auto line : lines) {
      if (auto entry = parse_entry(transfer, line)) entries.push_back(std::move(*entry));
      table.is_whole = line == last_line;
    }
    return take(std::move(entries));
  }));
  co_return table;
}

bool copy_holds(const TableCopy& copy, const Forward& entry) {
  return copy.contains(hash_bytes(key_of(entry)));
}

}  // namespace nas
