; What the bindery knows at first. Times are minutes after 6:00.
(define (problem two-jobs)
  (:domain print-run)

  (:objects
    catalogue programme - job
    printer-dock bindery-dock - dock
    museum theatre - customer
    (:private
      stitcher gluer - machine))

  (:init
    (= (total-cost) 0)
    ; The due dates: the programme at 13:00, and the catalogue at 17:00.
    (in-time programme) (at 420 (not (in-time programme)))
    (in-time catalogue) (at 660 (not (in-time catalogue)))
    (works-at bindery-dock)
    ; It is open from 9:00 to 12:00, and from 13:00 to 17:00.
    (at 180 (open)) (at 360 (not (open)))
    (at 420 (open)) (at 660 (not (open)))
    (idle stitcher) (suits stitcher programme)
    (idle gluer) (suits gluer catalogue)
    (= (binding-time programme) 50) (= (binding-cost programme) 40)
    (= (binding-time catalogue) 110) (= (binding-cost catalogue) 95))

  (:goal (and (delivered catalogue museum) (delivered programme theatre)))

  (:metric minimize (+ (total-cost) (* 0.5 (total-time)))))
