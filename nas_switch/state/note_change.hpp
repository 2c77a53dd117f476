#pragma once

#include <functional>

#include "nas_switch/fs/notes.hpp"

namespace nas {

using NoteChange = std::function<Result<std::string>(const std::string& note)>;

// Reads a note, computes its successor and swaps it in, again and again while others get in between. So
// `change` may run several times, also on its own result. After Errc::unavailable it may have been made.
Async<> change_note(Notes& notes, NoteKind kind, Handle file, NoteChange change);

// The same for a note that has been read already.
Async<> change_note(Notes& notes, NoteKind kind, Handle file, std::string note, NoteChange change);

Async<std::string> read_note(Notes& notes, NoteKind kind, Handle file);

}  // namespace nas
