#include "nas_switch/namespace/routed_notes.hpp"

#include "nas_switch/cluster/messages.hpp"
#include "nas_switch/home/locator.hpp"
#include "nas_switch/limits/cluster.hpp"

namespace nas {

struct RoutedNotes::ReadNotes {
  static constexpr std::string_view procedure = "read-notes";
  // For the first few files, at least one. Nothing for a file that is elsewhere.
  using Reply = std::vector<std::optional<std::string>>;
  NoteKind kind{};
  std::vector<Identity> files;
};

struct RoutedNotes::SwapNote {
  static constexpr std::string_view procedure = "swap-note";
  using Reply = void;
  NoteKind kind{};
  Identity file;
  std::string expected;
  std::string wanted;

  static peer::CallOptions options() { return {.once = true}; }
};

struct RoutedNotes::Wanted {
  Identity file;
  std::optional<std::string> note;
};

RoutedNotes::RoutedNotes(const Dependencies& deps) : deps_(deps) {
  answer(deps_.peers, this, &RoutedNotes::read_here);
  answer(deps_.peers, this, &RoutedNotes::swap_here);
}

Async<std::vector<std::string>> RoutedNotes::read(NoteKind kind, std::vector<Handle> files) {
  if (!deps_.peers.is_cluster() && deps_.notes.empty()) co_return std::vector<std::string>(files.size());
  std::vector<Wanted> all;
  for (const auto& file : files) {
    CO_TRY(const auto identity, deps_.handle_codec.decode(file));
    all.push_back({identity});
  }
  for (auto redirects = deps_.locator.redirects();;) {
    std::map<std::string, std::vector<Wanted*>> by_site;
    for (auto& wanted : all) {
      if (wanted.note) continue;
      CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(wanted.file));
      by_site[backend->home()].push_back(&wanted);
    }
    const std::vector calls(by_site.begin(), by_site.end());
    CO_ENSURE(co_await for_each_index(calls.size(), calls.size(), [&](std::size_t i) {
      return read_from(calls[i].first, kind, calls[i].second);
    }));
    if (std::ranges::all_of(all, [](const Wanted& wanted) { return wanted.note.has_value(); })) break;
    CO_ENSURE(co_await redirects.go_on());
  }
  std::vector<std::string> notes;
  for (auto& wanted : all) notes.push_back(std::move(*wanted.note));
  co_return notes;
}

Async<> RoutedNotes::read_from(std::string site, NoteKind kind, std::vector<Wanted*> wanted) {
  std::vector<Identity> elsewhere;
  for (std::span left(wanted); !left.empty();) {
    ReadNotes message{kind};
    for (const auto* one : left.first(std::min(left.size(), limits::notes_per_call)))
      message.files.push_back(one->file);
    CO_TRY(auto notes, co_await ask(deps_.peers, site, std::move(message)));
    if (notes.empty() || notes.size() > left.size()) co_return fail(Errc::io);
    for (auto& note : notes) {
      if (!note) elsewhere.push_back(left.front()->file);
      left.front()->note = std::move(note);
      left = left.subspan(1);
    }
  }
  for (const auto& file : elsewhere) CO_ENSURE(co_await deps_.locator.confirmed_location(file));
  co_return Result<>();
}

Async<> RoutedNotes::swap(NoteKind kind, Handle file, std::string expected, std::string wanted) {
  if (Bytes(wanted.size()) > limits::max_note)
    co_return fail(Errc::no_space, "too much is noted on the file");
  CO_TRY(const auto identity, deps_.handle_codec.decode(file));
  for (auto redirects = deps_.locator.redirects();;) {
    CO_TRY(const auto* backend, co_await deps_.locator.likely_backend(identity));
    const auto swapped =
        co_await ask(deps_.peers, backend->home(), SwapNote{kind, identity, expected, wanted});
    if (!failed_with(swapped, Errc::moved)) co_return swapped;
    CO_ENSURE(co_await redirects.go_on());
    CO_ENSURE(co_await deps_.locator.confirmed_location(identity));
  }
}

Result<Location> RoutedNotes::location_here(const Identity& file) const {
  TRY(const auto current, deps_.locations.location_of(file));
  if (!deps_.backends.is_here(current.location.backend)) return fail(Errc::moved);
  return current.location;
}

Answer<RoutedNotes::ReadNotes> RoutedNotes::read_here(ReadNotes message) {
  ReadNotes::Reply notes;
  Bytes size;
  for (const auto& file : message.files) {
    if (size > limits::max_note) break;
    if (deps_.gate.is_fenced({file.file_id()})) CO_ENSURE(co_await deps_.gate.enter({file.file_id()}));
    const auto location = location_here(file);
    if (failed_with(location, Errc::moved)) {
      notes.emplace_back();
      continue;
    }
    CO_ENSURE(location);
    CO_TRY(notes.emplace_back(), deps_.notes.read(message.kind, *location));
    size += Bytes(notes.back()->size());
  }
  co_return notes;
}

Answer<RoutedNotes::SwapNote> RoutedNotes::swap_here(SwapNote message) {
  CO_TRY(const auto pass, co_await deps_.gate.enter({message.file.file_id()}, 0_B));
  CO_TRY(const auto location, location_here(message.file));
  const auto swapped = co_await deps_.notes.swap({location, message.kind, std::move(message.wanted)},
                                                 std::move(message.expected));
  deps_.gate.report({message.file.file_id()});
  co_return swapped;
}

}  // namespace nas
