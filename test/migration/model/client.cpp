#include "test/migration/model/client.hpp"

#include <boost/core/demangle.hpp>
#include <fmt/format.h>

#include "nas_switch/fs/operations.hpp"
#include "nas_switch/fs/request_traits.hpp"
#include "nas_switch/limits/migration.hpp"
#include "nas_switch/limits/retries.hpp"

namespace nas::test {
namespace {

using namespace std::chrono_literals;

template <class T>
std::string outcome_of(const Result<T>& result) {
  return result ? "success" : std::string(describe(result.error().code));
}

std::uint64_t crashes_in(SimulatedCluster& cluster) {
  std::uint64_t crashes = 0;
  for (const auto& site : cluster) crashes += site.crashes();
  return crashes;
}

}  // namespace

// Takes the model's handles.
template <class Request>
Answer<Request> Client::ask(Request request) {
  for_each_handle(request, [&](Handle& handle) {
    if (const auto known = model_.files.find(handle); known != model_.files.end())
      handle = known->second.real;
  });
  auto& site = real_.at(real_.size() > 1 ? model_.below(real_.size()) : 0);
  const auto start = clock_.instant();
  const auto crashes = crashes_in(real_);
  const auto state_folder_failures = model_.state_folder_failures;
  outcome_may_be_lost_ = false;
  for (repeated_ = false;; repeated_ = true) {
    auto reply = co_await site.call(Caller::root(), request);
    outcome_may_be_lost_ |= crashes_in(real_) != crashes || failed_with(reply, Errc::io) ||
                            clock_.instant() - start >= limits::in_doubt_lifetime;
    // A new file with a long handle is made before its alias can be stored.
    if (OneOf<Request, op::Create, op::Make> && model_.state_folder_failures != state_folder_failures)
      outcome_may_be_lost_ = true;
    const bool passes = failed_with(reply, Errc::unavailable) || failed_with(reply, Errc::no_space) ||
                        (model_.had_io_error && failed_with(reply, Errc::io));
    if (!passes) co_return reply;
    co_await clock_.sleep(20ms);
  }
}

template <class Request>
Task<> Client::change(Request request, std::optional<Errc> if_done_before) {
  const auto real = co_await ask(request);
  if constexpr (std::is_same_v<Request, op::Link>) {
    if (failed_with(real, Errc::cross_backend)) co_return;
  }
  if constexpr (std::is_same_v<Request, op::Rename>) {
    const auto file = model_.plain.run(op::Lookup{request.directory, request.name});
    const bool hard_linked =
        file && !file->entry.attributes.is_directory() && file->entry.attributes.links > 1;
    if (failed_with(real, Errc::cross_backend) && (hard_linked || model_.had_io_error)) co_return;
  }
  const auto wanted = model_.plain.run(request);
  const bool done_before =
      wanted && repeated_ && outcome_may_be_lost_ && if_done_before && failed_with(real, *if_done_before);
  model_.expect(done_before || outcome_of(real) == outcome_of(wanted),
                fmt::format("{} gives {}, not {}", boost::core::demangle(typeid(Request).name()),
                            outcome_of(wanted), outcome_of(real)));
}

bool Client::lock(std::vector<std::optional<Handle>> files, bool changing) {
  std::erase(files, std::nullopt);
  if (std::ranges::any_of(files, [&](const auto& file) {
        return !model_.files.contains(*file) || model_.files.at(*file).locked;
      }))
    return false;
  for (const auto& file : files) {
    auto& known = model_.files.at(locked_.emplace_back(*file));
    known.locked = true;
    if (changing) known.times.reset();
  }
  return true;
}

void Client::unlock() {
  for (const auto& file : std::exchange(locked_, {})) {
    if (model_.files.contains(file)) model_.files.at(file).locked = false;
    model_.forget_if_gone(file);
  }
}

Task<> Client::run(int operations) {
  for (int done = 0; done < operations && model_.violations.empty(); ++done) {
    co_await clock_.sleep(Duration(model_.below(3'000'000)));
    co_await one_operation();
    unlock();
  }
}

Task<> Client::one_operation() {
  const auto directory = *model_.pick(FileType::directory);
  const auto regular = model_.pick(FileType::regular);
  const auto any = *model_.pick();
  const auto dice = model_.below(100);
  if (dice < 25) {
    if (regular && lock({regular}, true)) co_await write(*regular);
  } else if (dice < 35) {
    if (lock({any}, true)) co_await set_attributes(any);
  } else if (dice < 60) {
    co_await change_name(directory);
  } else if (dice < 75) {
    const auto to = model_.one_in(4) ? directory : *model_.pick(FileType::directory);
    co_await rename(
        {directory, model_.pick_name(directory, true), to, model_.pick_name(to, model_.one_in(4))});
  } else if (dice < 79) {
    co_await list_slowly(directory);
  } else if (dice < 82) {
    if (!model_.removed.empty()) co_await check_removed(model_.removed[model_.below(model_.removed.size())]);
  } else if (lock({any}, false)) {
    co_await check(any);
  }
}

Task<> Client::change_name(Handle directory) {
  const auto dice = model_.below(100);
  const bool removing = dice < 35;
  const auto name = model_.pick_name(directory, removing || dice < 42);
  const auto present = model_.child(directory, name);
  // Mostly within the directory, so that not every move is refused for a link that leaves it.
  const auto linked = dice < 90          ? std::nullopt
                      : model_.one_in(4) ? model_.pick(FileType::regular)
                                         : model_.child(directory, model_.pick_name(directory, true));
  if (name == mapped_name || !lock({directory, present, linked}, true)) co_return;
  model_.record_name_change(directory, name);

  if (removing && present && model_.files.at(*present).type == FileType::directory) {
    co_await change(op::RemoveDirectory{directory, name}, Errc::not_found);
  } else if (removing) {
    co_await change(op::Remove{directory, name}, Errc::not_found);
  } else if (linked) {
    co_await change(op::Link{*linked, directory, name}, Errc::exists);
  } else if (present && model_.files.at(*present).type == FileType::regular) {
    co_await change(op::Create{directory, name, op::Create::How::unchecked, {.size = 0_B}});
    co_await write(*present);
  } else if (!present) {
    constexpr std::array types{FileType::regular,         FileType::regular,   FileType::regular,
                               FileType::directory,       FileType::directory, FileType::symlink,
                               FileType::character_device};
    co_await make(directory, name, types.at(model_.below(types.size())));
  }
  model_.record_name_change(directory, name);
}

Task<> Client::make(Handle directory, std::string name, FileType type) {
  if (type == FileType::regular) {
    co_await change(op::Create{.directory = directory, .name = name, .attributes = {.mode = 0640}},
                    Errc::exists);
  } else {
    co_await change(op::Make{directory, name, type, {.mode = 0750}, "../" + name, {4, 2}}, Errc::exists);
  }
  const auto file = *model_.child(directory, name);
  const auto found = co_await ask(op::Lookup{directory, name});
  model_.expect(found.has_value(), "a new file can be looked up");
  if (found) model_.learn(file, found->entry);
}

Task<> Client::write(Handle file) {
  const auto offset = Bytes(model_.one_in(40) ? model_.below(1'200'000) : model_.below(20'000));
  std::string bytes(1 + model_.below(9000), static_cast<char>(model_.below(4) * model_.below(64)));
  const op::Write request{file, offset, Slice(std::move(bytes)),
                          model_.one_in(3) ? Stability::file : Stability::unstable};
  for (bool durable = false; !durable;) {
    std::set<WriteVerifier> verifiers;
    for (auto rest = request; !rest.data.empty();) {
      const auto written = co_await ask(rest);
      if (!written) co_return model_.expect(false, "a write succeeds, not: " + outcome_of(written));
      verifiers.insert(written->verifier);
      rest.offset += written->written;
      rest.data = rest.data.part(written->written);
    }
    if (request.stability == Stability::file) break;
    co_await clock_.sleep(Duration(model_.below(4'000'000)));
    const auto committed = co_await ask(op::Commit{file});
    if (!committed) co_return model_.expect(false, "a commit succeeds, not: " + outcome_of(committed));
    durable = verifiers == std::set{committed->verifier};
  }
  model_.expect(model_.plain.run(request).has_value(), "the model can write");
}

Task<> Client::set_attributes(Handle file) {
  const auto type = model_.files.at(file).type;
  const auto dice = model_.below(5);
  NewAttributes changes;
  if (dice == 0 && type == FileType::regular) {
    changes.size = Bytes(model_.below(30'000));
  } else if (dice == 1 && type != FileType::symlink) {
    changes.mode = model_.below(010000);
  } else if (dice == 2 && type <= FileType::directory) {
    Acl acl{.access = {{AclEntry::Tag::user, static_cast<std::uint32_t>(model_.below(9)), 5}}};
    if (type == FileType::directory && model_.one_in(2)) acl.inherited = acl.access;
    co_return co_await change(op::SetAcl{file, model_.one_in(3) ? Acl() : acl});
  } else if (dice == 3) {
    changes = {.uid = Uid(model_.below(3)), .gid = Gid(model_.below(3))};
  } else {
    changes.mtime = Timestamp(Duration(model_.below(1'000'000'000'000'000'000)));
  }
  co_await change(op::SetAttributes{file, changes});
  if (!changes.mtime) co_return;
  const auto now = co_await ask(op::GetAttributes{file});
  model_.expect(now && now->mtime == std::get<Timestamp>(*changes.mtime), "a time that was set is kept");
}

Task<> Client::rename(op::Rename request) {
  if (model_.files.at(request.directory).locked || model_.files.at(request.to_directory).locked) co_return;
  const auto renamed = model_.child(request.directory, request.name);
  const auto replaced = model_.child(request.to_directory, request.to_name);
  // Whether it makes a loop depends on all other renames of directories.
  const bool is_directory = renamed && model_.files.at(*renamed).type == FileType::directory;
  const auto root = is_directory ? std::optional(*model_.plain.run(op::GetRoot{})) : std::nullopt;
  if (request.name == mapped_name || request.to_name == mapped_name) co_return;
  if (!lock({request.directory, request.to_directory, renamed, replaced, root}, true)) co_return;
  const auto record = [&] {
    model_.record_name_change(request.directory, request.name);
    model_.record_name_change(request.to_directory, request.to_name);
  };
  record();
  co_await change(request, Errc::not_found);
  record();
}

Task<> Client::list_slowly(Handle directory) {
  if (model_.files.at(directory).locked) co_return;
  const auto listing = model_.listings.insert(model_.listings.end(), {directory});
  const auto expected = model_.names_in(directory);
  std::multiset<std::string> seen;
  Result<op::List::Reply> page;
  op::List request{.directory = model_.files.at(directory).real, .size = 200_B};
  for (auto asked = clock_.instant(); page && !page->end;) {
    page = co_await ask(request);
    if (!page) {
      const bool gave_up =
          failed_with(page, Errc::bad_cookie) && clock_.instant() - asked >= limits::listing_grace;
      const bool gone = !model_.files.contains(directory) || model_.files.at(directory).locked;
      model_.expect(gave_up || gone, "a listing can be finished, not: " + outcome_of(page));
      break;
    }
    if (!repeated_) asked = clock_.instant();
    request.verifier = page->verifier;
    for (const auto& item : page->items) {
      seen.insert(item.name);
      request.after = item.cookie;
    }
    co_await clock_.sleep(Duration(model_.below(30'000'000)));
  }
  for (const auto& name : expected) {
    model_.expect(!page || listing->changed.contains(name) || seen.count(name) == 1,
                  "a listing shows each survivor once");
  }
  model_.listings.erase(listing);
}

Task<> Client::check(Handle file) {
  const auto attributes = co_await ask(op::GetAttributes{file});
  if (!attributes) co_return model_.expect(false, "a handle stays valid, not: " + outcome_of(attributes));
  model_.compare(file, *attributes);
  const auto acl = co_await ask(op::GetAcl{file});
  model_.expect(acl && acl->acl == model_.plain.run(op::GetAcl{file})->acl, "the ACL is right");

  if (attributes->is_directory()) co_await check_directory(file);
  if (attributes->type == FileType::symlink) {
    const auto link = co_await ask(op::ReadLink{file});
    model_.expect(link && link->target == model_.plain.run(op::ReadLink{file})->target,
                  "a symlink's target is right");
  }
  for (op::Read request{file, 0_B, 1_MiB};
       attributes->type == FileType::regular && request.offset < attributes->size;) {
    const auto read = co_await ask(request);
    if (!read || read->data.empty()) co_return model_.expect(false, "a file can be read to its end");
    model_.expect(
        read->data.view() == model_.plain.run(op::Read{file, request.offset, read->data.size()})->data.view(),
        "the bytes are right");
    request.offset += read->data.size();
  }
}

Task<> Client::check_directory(Handle directory) {
  const auto page = co_await ask(op::List{directory});
  if (!page) co_return model_.expect(false, "a directory can be listed, not: " + outcome_of(page));
  std::set<std::string> names;
  for (const auto& item : page->items) {
    names.insert(item.name);
    const auto file = model_.child(directory, item.name);
    if (!file) continue;
    const auto& known = model_.files.at(*file);
    model_.expect(item.file_id == known.id && (!item.entry || item.entry->handle == known.real),
                  "a listing shows the same handles and fileids");
  }
  model_.expect(names == model_.names_in(directory), "a directory has the right names");

  const auto parent = co_await ask(op::Lookup{directory, ".."});
  model_.expect(parent && parent->entry.handle == model_.files.at(*model_.child(directory, "..")).real,
                "'..' is the parent, not: " + (parent ? "another" : outcome_of(parent)));
}

Task<> Client::check_removed(Handle real) {
  const auto attributes = co_await ask(op::GetAttributes{real});
  model_.expect(failed_with(attributes, Errc::stale), "a removed file stays removed");
}

}  // namespace nas::test
