; What the printer knows at first. Times are minutes after 6:00.
(define (problem two-jobs)
  (:domain print-run)

  (:objects
    catalogue programme - job
    printer-dock bindery-dock - dock
    museum theatre - customer
    (:private
      offset digital - press))

  (:init
    (= (total-cost) 0)
    ; The due dates: the programme at 13:00, and the catalogue at 17:00.
    (in-time programme) (at 420 (not (in-time programme)))
    (in-time catalogue) (at 660 (not (in-time catalogue)))
    (ships-from printer-dock) (to-print catalogue) (to-print programme)
    (= (drying-time catalogue) 45) (= (drying-time programme) 30)
    ; The two presses can run at once.
    (idle offset)
    (= (print-time offset catalogue) 120) (= (print-cost offset catalogue) 180)
    (= (print-time offset programme) 90) (= (print-cost offset programme) 110)
    (idle digital)
    (= (print-time digital catalogue) 210) (= (print-cost digital catalogue) 320)
    (= (print-time digital programme) 60) (= (print-cost digital programme) 90))

  (:goal (and (delivered catalogue museum) (delivered programme theatre)))

  (:metric minimize (+ (total-cost) (* 0.5 (total-time)))))
