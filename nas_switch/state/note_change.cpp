#include "nas_switch/state/note_change.hpp"

#include "nas_switch/limits/locks.hpp"

namespace nas {

Async<std::string> read_note(Notes& notes, NoteKind kind, Handle file) {
  CO_TRY(auto found, co_await notes.read(kind, std::vector{file}));
  co_return std::move(found.front());
}

Async<> change_note(Notes& notes, NoteKind kind, Handle file, NoteChange change) {
  CO_TRY(auto note, co_await read_note(notes, kind, file));
  co_return co_await change_note(notes, kind, file, std::move(note), std::move(change));
}

Async<> change_note(Notes& notes, NoteKind kind, Handle file, std::string note, NoteChange change) {
  for (unsigned lost = 0; lost < limits::max_lost_races; ++lost) {
    CO_TRY(auto wanted, change(note));
    if (wanted == note) co_return Result<>();
    const auto swapped = co_await notes.swap(kind, file, std::move(note), std::move(wanted));
    if (!failed_with(swapped, Errc::guard_failed)) co_return swapped;
    CO_TRY(note, co_await read_note(notes, kind, file));
  }
  co_return fail(Errc::unavailable, "others keep changing the file's locks or properties");
}

}  // namespace nas
