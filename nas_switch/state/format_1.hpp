#pragma once

#include <string_view>

#include "nas_switch/state/state_record.hpp"

namespace nas {

// Format 1 of notes.db kept all of a file's state of one kind in a single value. This splits such a value
// into records, in no particular order.
//
// A value that cannot be read is kept whole, under the empty key. No decoder accepts that record, so damaged
// byte-range locks or properties go on failing their own file's requests, and fail nothing else.
StateRecords split_format_1_value(StateKind kind, std::string_view value);

}  // namespace nas
