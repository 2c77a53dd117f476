#include "test/migration/model/history_client.hpp"

#include <fmt/format.h>

#include "test/migration/model/simulated_backend.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

constexpr Duration client_timeout = 20s;

// After any other error, a change may have been made.
bool is_refusal(const Error& error) { return error.code != Errc::unavailable && error.code != Errc::io; }

bool lies_in(const KnownFile* file, const KnownFile* directory) {
  return file != nullptr && (file == directory || lies_in(file->parent, directory));
}

}  // namespace

template <class Request>
Answer<Request> HistoryClient::ask(Request request) {
  auto& site = sites_.at(oracle_.below(sites_.size()));
  if (!site.is_up()) co_return fail(Errc::unavailable);
  co_return co_await site.call(client_user, std::move(request));
}

template <class Request>
Answer<Request> HistoryClient::ask_with_retries(Request request, bool* was_repeated) {
  const auto deadline = clock_.instant() + client_timeout;
  for (Duration pause = 50ms;; pause *= 3) {
    auto reply = co_await ask(request);
    if (!failed_with(reply, Errc::unavailable) || clock_.instant() + pause > deadline) co_return reply;
    if (was_repeated != nullptr) *was_repeated = true;
    co_await clock_.sleep(pause);
  }
}

KnownFile* HistoryClient::pick(const std::function<bool(const KnownFile&)>& fits) {
  std::vector<KnownFile*> fitting;
  for (auto& file : oracle_.files) {
    if (!file.is_removed && file.has_known_path() && fits(file)) fitting.push_back(&file);
  }
  return fitting.empty() ? nullptr : fitting[oracle_.below(fitting.size())];
}

// Some servers hide the second kind of name, and some respell the next two.
std::string HistoryClient::new_name(const KnownFile& directory) {
  constexpr std::array starts{"n", "n", "n", "n", ".n", "\u00e9", "e\u0301"};
  const auto is_original_file = [&](const KnownFile& file) {
    return file.parent == &directory && file.name.starts_with('f');
  };
  // A name that differs from one of the first files' only in case. No client gives it twice.
  if (auto* sibling = oracle_.one_in(12) && names_ < 4 ? pick(is_original_file) : nullptr) {
    names_ += 4;
    return "F" + sibling->name.substr(1);
  }
  return fmt::format("{}{}", starts.at(oracle_.below(starts.size())), ++names_);
}

void HistoryClient::expect_present(const KnownFile& file, const Error& error) {
  const bool looks_deleted =
      error.code == Errc::not_found || error.code == Errc::stale || error.code == Errc::bad_handle;
  oracle_.expect(!looks_deleted || accepts_any_error_ || file.damaged_at || file.is_hidden,
                 fmt::format("{} looks deleted: {}", file.path(), error.message()));
}

Async<Handle> HistoryClient::look_up(const KnownFile* file) {
  if (file->parent == nullptr) co_return co_await ask(op::GetRoot{});
  CO_TRY(const auto directory, co_await look_up(file->parent));
  CO_TRY(const auto found, co_await ask(op::Lookup{directory, file->name}));
  co_return found.entry.handle;
}

Async<Handle> HistoryClient::handle_of(KnownFile* file) {
  if (file->handle.empty()) {
    CO_TRY(file->handle, co_await look_up(file));
  }
  co_return file->handle;
}

Async<> HistoryClient::read_handle(KnownFile* file, Handle handle) {
  CO_TRY(const auto reply, co_await ask(op::Read{handle, 0_B, 4_KiB}));
  if (std::ranges::count(file->contents, reply.data.view()) > 0) co_return Result<>();
  const auto what =
      fmt::format("{} reads as \"{}\", not \"{}\"", file->path(), reply.data.view(), file->contents.front());
  oracle_.expect(file->damaged_at.has_value(), what);
  co_return fail(Errc::io, what);
}

Async<> HistoryClient::read_by_path(KnownFile* file) {
  CO_TRY(const auto handle, co_await look_up(file));
  co_return co_await read_handle(file, handle);
}

Task<> HistoryClient::read(KnownFile* file) {
  auto outcome = co_await read_handle(file, file->handle);
  if (!outcome) expect_present(*file, outcome.error());
  // By then a directory on the way may have another name.
  co_await read_by_path(file);
}

Task<> HistoryClient::write(KnownFile* file) {
  const auto content = oracle_.new_content(*file);
  file->contents.push_back(content);
  bool was_repeated = false;
  const auto written =
      co_await ask_with_retries(op::Write{file->handle, 0_B, Slice(content), Stability::file}, &was_repeated);
  oracle_.count(written ? "clients: writes" : "clients: failed requests",
                fmt::format("{} to {} {}", content, file->path(), written ? "" : written.error().message()));
  if (written) {
    file->contents = {content};
  } else {
    expect_present(*file, written.error());
    if (!was_repeated && is_refusal(written.error())) file->contents.pop_back();
  }
}

Task<KnownFile*> HistoryClient::make(KnownFile* directory, std::string name, bool is_directory) {
  if (!co_await handle_of(directory)) co_return nullptr;
  ++directory->new_names;
  auto making =
      is_directory
          ? ask_with_retries(op::Make{directory->handle, name, FileType::directory, {.mode = 0777}})
          : ask_with_retries(op::Create{directory->handle, name, op::Create::How::guarded, {.mode = 0666}});
  const auto made = co_await std::move(making);
  --directory->new_names;
  oracle_.count(made ? "clients: new files" : "clients: failed requests",
                fmt::format("make {}/{} {}", directory->path(), name, made ? "" : made.error().message()));
  // If it was made all the same, it stays empty and unknown.
  if (!made) {
    expect_present(*directory, made.error());
    co_return nullptr;
  }
  auto* file =
      &oracle_.files.emplace_back(KnownFile{directory, name, is_directory, made->entry.handle, {""}});
  file->is_busy = true;
  if (!is_directory) co_await write(file);
  file->is_busy = false;
  co_return file;
}

template <class Request>
Task<std::optional<bool>> HistoryClient::take_name(KnownFile* file, Request request) {
  bool was_repeated = false;
  const auto reply = co_await ask_with_retries(request, &was_repeated);
  if (reply) co_return true;
  oracle_.count("clients: failed requests",
                fmt::format("take {} from its name: {}", file->path(), reply.error().message()));
  if (!was_repeated && is_refusal(reply.error())) {
    expect_present(*file, reply.error());
    co_return false;
  }
  // One that got no answer may still be carried out, so only a name that is gone tells anything.
  const auto found = co_await ask_with_retries(op::Lookup{request.directory, request.name});
  co_return failed_with(found, Errc::not_found) ? std::optional(true) : std::nullopt;
}

Task<> HistoryClient::remove(KnownFile* file) {
  file->is_leaving = true;
  const auto& directory = file->parent->handle;
  auto removal = file->is_directory ? take_name(file, op::RemoveDirectory{directory, file->name})
                                    : take_name(file, op::Remove{directory, file->name});
  const auto removed = co_await std::move(removal);
  file->is_removed = removed == true;
  file->is_leaving = !removed;
  if (file->is_removed) oracle_.count("clients: removals", file->path());
}

Task<> HistoryClient::rename(KnownFile* file, KnownFile* directory, KnownFile* replaced) {
  const auto name = replaced != nullptr ? replaced->name : new_name(*directory);
  if (replaced != nullptr) replaced->is_leaving = true;
  ++directory->new_names;
  const auto renamed =
      co_await take_name(file, op::Rename{file->parent->handle, file->name, directory->handle, name});
  if (renamed) --directory->new_names;
  if (replaced != nullptr) {
    replaced->is_removed = renamed == true;
    replaced->is_leaving = !renamed;
  }
  file->has_unknown_name = !renamed;
  if (renamed != true) co_return;
  oracle_.count("clients: renames", fmt::format("{} to {}/{}", file->path(), directory->path(), name));
  file->parent = directory;
  file->name = name;
}

Task<> HistoryClient::step(bool only_contents) {
  const auto is_free = [](const KnownFile& file) {
    return !file.is_busy && !file.is_pinned && !file.damaged_at;
  };
  const auto is_free_file = [&](const KnownFile& file) { return is_free(file) && !file.is_directory; };
  const auto choice = oracle_.below(only_contents ? 4 : 14);
  const bool wants_directory = choice >= 12 && !is_renaming_directory_;
  auto* file =
      pick([&](const KnownFile& one) { return is_free(one) && one.is_directory == wants_directory; });
  if (file == nullptr) co_return;
  file->is_busy = true;
  is_renaming_directory_ |= wants_directory;
  auto* replaced = choice == 10 ? pick(is_free_file) : nullptr;
  if (replaced != nullptr) replaced->is_busy = true;
  auto* directory = replaced != nullptr ? replaced->parent : pick([&](const KnownFile& one) {
    return one.is_directory && !lies_in(&one, file);
  });
  ++directory->new_names;
  const auto is_child = [&](const KnownFile& other) { return other.parent == file && !other.is_removed; };

  if (!co_await handle_of(file) || !co_await handle_of(file->parent) || !co_await handle_of(directory)) {
    oracle_.count("clients: failed requests", "look up " + file->path());
  } else if (choice < 2) {
    co_await read(file);
  } else if (choice < 5) {
    co_await write(file);
  } else if (choice < 7) {
    co_await make(directory, new_name(*directory), oracle_.one_in(4));
  } else if (choice == 11 ||
             (choice == 12 && file->new_names == 0 && std::ranges::none_of(oracle_.files, is_child))) {
    co_await remove(file);
  } else {
    co_await rename(file, directory, replaced);
  }
  --directory->new_names;
  if (replaced != nullptr) replaced->is_busy = false;
  if (wants_directory) is_renaming_directory_ = false;
  file->is_busy = false;
}

Task<> HistoryClient::run(int steps, Duration longest_pause, bool only_contents) {
  for (; steps > 0; --steps) {
    co_await clock_.sleep(oracle_.up_to(longest_pause));
    co_await step(only_contents);
  }
}

}  // namespace nas::test
