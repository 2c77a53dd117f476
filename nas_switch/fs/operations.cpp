#include "nas_switch/fs/operations.hpp"

#include <set>

#include "nas_switch/base/task_group.hpp"
#include "nas_switch/fs/paths.hpp"
#include "nas_switch/limits/fs.hpp"

namespace nas {
namespace {

template <class Request>
Async<> remove_if_there(FileSystem& files, Caller caller, Request request) {
  const auto removed = co_await files.call(caller, std::move(request));
  if (!removed && !failed_with(removed, Errc::not_found)) co_return fail(removed.error());
  co_return Result<>();
}

Async<> remove_contents(FileSystem& files, Caller caller, Handle directory) {
  CO_TRY(auto items, co_await list_all(files, caller, directory));
  const auto subdirectories =
      std::ranges::partition(items, [](const auto& item) { return !item.entry->attributes.is_directory(); });
  CO_ENSURE(co_await for_each_index(
      items.size() - subdirectories.size(), limits::removals_in_flight,
      [&](std::size_t i) { return remove_if_there(files, caller, op::Remove{directory, items[i].name}); }));
  for (const auto& item : subdirectories) {
    CO_ENSURE(co_await remove_contents(files, caller, item.entry->handle));
    CO_ENSURE(co_await remove_if_there(files, caller, op::RemoveDirectory{directory, item.name}));
  }
  co_return Result<>();
}

// Each page begins a little before the end of the last. If it shows none of that one's names, some were
// skipped.
Async<std::vector<op::List::Item>> list_with_overlaps(DirectoryReader reader) {
  std::vector<op::List::Item> items;
  for (std::set<std::string> last_page; !reader.done();) {
    CO_TRY(auto page, co_await reader.next_page());
    const auto is_repeated = [&](const auto& item) { return last_page.contains(item.name); };
    if (!last_page.empty() && std::ranges::none_of(page, is_repeated)) co_return fail(Errc::bad_cookie);
    std::ranges::remove_copy_if(page, std::back_inserter(items), is_repeated);
    last_page.clear();
    if (reader.done() || page.size() < 2) continue;
    const auto overlap = std::max<std::size_t>(page.size() / limits::listing_overlap_divisor, 1);
    reader.go_back_to(page[page.size() - 1 - overlap].cookie);
    for (auto& item : page) last_page.insert(std::move(item.name));
  }
  co_return items;
}

}  // namespace

Async<Entry> look_up_path(FileSystem& files, Caller caller, std::string path) {
  CO_TRY(const auto names, split_path(path));
  Entry entry;
  CO_TRY(entry.handle, co_await files.call(caller, op::GetRoot{}));
  if (names.empty()) {
    CO_TRY(entry.attributes, co_await files.call(caller, op::GetAttributes{entry.handle}));
  }
  for (const auto& name : names) {
    CO_TRY(const auto found, co_await files.call(caller, op::Lookup{entry.handle, name}));
    entry = found.entry;
  }
  co_return entry;
}

Async<std::optional<Entry>> look_up(FileSystem& files, Caller caller, Handle directory, std::string name) {
  const auto found = co_await files.call(caller, op::Lookup{directory, std::move(name)});
  if (found) co_return found->entry;
  if (failed_with(found, Errc::not_found)) co_return std::nullopt;
  co_return fail(found.error());
}

Async<std::vector<op::List::Item>> DirectoryReader::next_names() {
  CO_TRY(auto page, co_await files_.call(caller_, request_));
  if (page.items.empty() && !page.end) co_return fail(Errc::io, "the server's listing does not advance");
  done_ = page.end;
  request_.verifier = page.verifier;
  if (!page.items.empty()) request_.after = page.items.back().cookie;
  co_return std::move(page.items);
}

Async<std::vector<op::List::Item>> DirectoryReader::next_page() {
  CO_TRY(auto items, co_await next_names());
  for (auto& item : items) {
    if (item.entry) continue;
    CO_TRY(item.entry, co_await look_up(files_, caller_, request_.directory, item.name));
  }
  std::erase_if(items, [](const auto& item) { return !item.entry; });
  co_return items;
}

Async<std::vector<op::List::Item>> list_all(FileSystem& files, Caller caller, Handle directory) {
  std::vector<op::List::Item> items;
  for (DirectoryReader reader(files, caller, directory); !reader.done();) {
    CO_TRY(auto page, co_await reader.next_page());
    std::ranges::move(page, std::back_inserter(items));
  }
  co_return items;
}

Async<std::vector<op::List::Item>> list_without_gaps(FileSystem& files, Caller caller, Handle directory) {
  for (int tries = 0; tries < limits::listing_tries; ++tries) {
    auto items = co_await list_with_overlaps({files, caller, directory});
    if (!failed_with(items, Errc::bad_cookie)) co_return items;
  }
  co_return fail(Errc::bad_cookie, "it changes faster than the server can list it");
}

Async<Slice> read_fully(FileSystem& files, Caller caller, op::Read request) {
  std::string gathered;
  while (true) {
    CO_TRY(const auto part, co_await files.call(caller, request));
    const bool last = part.end_of_file || part.data.size() >= request.length;
    if (last && gathered.empty()) co_return part.data;
    gathered += part.data.view();
    if (last) co_return Slice(std::move(gathered));
    if (part.data.empty()) co_return fail(Errc::io, "the server returned no data before the end of the file");
    request.offset += part.data.size();
    request.length -= part.data.size();
  }
}

Async<WriteVerifier> write_fully(FileSystem& files, Caller caller, op::Write request) {
  std::optional<WriteVerifier> verifier;
  while (true) {
    CO_TRY(const auto part, co_await files.call(caller, request));
    if (request.stability == Stability::unstable && verifier.value_or(part.verifier) != part.verifier) {
      co_return fail(Errc::unavailable, "the server restarted during a write");
    }
    verifier = part.verifier;
    if (part.written >= request.data.size()) co_return part.verifier;
    if (part.written == 0_B) co_return fail(Errc::io, "the server accepted no data");
    request.offset += part.written;
    request.data = request.data.part(part.written);
  }
}

Async<> remove_tree(FileSystem& files, Caller caller, Handle directory, std::string name) {
  CO_TRY(const auto entry, co_await look_up(files, caller, directory, name));
  if (!entry) co_return Result<>();
  if (!entry->attributes.is_directory())
    co_return co_await remove_if_there(files, caller, op::Remove{directory, name});
  CO_ENSURE(co_await remove_contents(files, caller, entry->handle));
  co_return co_await remove_if_there(files, caller, op::RemoveDirectory{directory, name});
}

}  // namespace nas
